"""Each band's features: cepstra or energies, normalised, with their deltas."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from segdp.errors import InputError
from segdp.formats.audio import resample
from segdp.frontend.bands import Band, Layout
from segdp.frontend.cepstra import cosines, plp
from segdp.frontend.normalisation import Moments, normalise
from segdp.frontend.projection import project
from segdp.frontend.spectra import FRAME_RATE, FilterBank
from segdp.frontend.trajectories import deltas, rasta

_QUIET_SHARE = 0.05  # of the frames: those that stand for the recording's background
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Observation:
    """One recording as a model sees it."""

    features: np.ndarray
    duration: float  # in seconds
    energies: np.ndarray | None = None  # of the filters
    label_rate: int = 0  # at which its timed labels count


@dataclass(frozen=True)
class FrontEnd:
    """Turns a recording into features (n_frames, n_dims), with the bands side by side.

    It keeps nothing from one recording to the next. To normalise by speaker, the caller gives it their moments.
    """

    layout: Layout
    normalise_variance: bool = False
    projections: tuple[np.ndarray, ...] = field(default=(), compare=False)  # one a band, if any were learnt
    concatenate: bool = False  # one stream holds all the bands' features
    rasta: str | None = None
    normalise: str = "utterance"  # or "speaker", or "none"

    @property
    def frame_rate(self) -> float:
        return FRAME_RATE

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.layout.bands

    @cached_property
    def columns(self) -> tuple[slice, ...]:
        """Where each band's features are."""
        columns = _end_to_end([band.n_dims for band in self.bands])
        return (slice(0, columns[-1].stop),) if self.concatenate else columns

    @cached_property
    def filter_columns(self) -> tuple[slice, ...]:
        """Where each band's filters are in ``energies``."""
        return _end_to_end([band.n_filters for band in self.bands])

    @cached_property
    def full_band(self) -> int | None:
        """The band that spans all the others, if there is one."""
        if self.concatenate:
            return None
        span = min(band.low for band in self.bands), max(band.high for band in self.bands)
        return next((i for i, band in enumerate(self.bands) if band.ranges == [span]), None)

    @cached_property
    def filter_bank(self) -> FilterBank:
        return FilterBank(self.layout)

    def observe(self, samples: np.ndarray, sample_rate: int, speaker: Moments | None = None) -> Observation:
        energies = self.energies(samples, sample_rate)
        return Observation(
            self.features_from(energies, speaker), len(samples) / sample_rate, energies, sample_rate
        )

    def features(self, samples: np.ndarray, sample_rate: int) -> np.ndarray:
        """The features of mono float32 samples at any rate."""
        return self.features_from(self.energies(samples, sample_rate))

    def energies(self, samples: np.ndarray, sample_rate: int) -> np.ndarray:
        """The filters' energies, (n_frames, n_filters)."""
        if sample_rate != self.layout.sample_rate:
            samples = resample(samples, sample_rate, self.layout.sample_rate)
        return self.filter_bank.energies(samples)

    def features_from(self, energies: np.ndarray, speaker: Moments | None = None) -> np.ndarray:
        return self.project(self.with_deltas(self.normalised(*self.statics(energies), speaker)))

    def normalised(
        self, values: np.ndarray, counted: np.ndarray | slice, speaker: Moments | None
    ) -> np.ndarray:
        if self.normalise != "none":
            normalise(values, counted, speaker, variance=self.normalise_variance)
        return values

    def statics(self, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray | slice]:
        """Every band's static features before normalisation, and the frames that are not digital silence."""
        if len(energies) == 0:
            raise InputError("the recording is too short: it does not fill one frame of 10 ms")
        log_energies, sounding = _fill_digital_silence(energies)
        if self.rasta:
            log_energies = rasta(
                log_energies, self.rasta, _background(log_energies[sounding], energies[sounding])
            )
        if self.layout.features == "energies":
            return log_energies, sounding
        parts = [
            (log_energies[:, columns], band)
            for band, columns in zip(self.bands, self.filter_columns, strict=True)
        ]
        if self.layout.features == "plp":
            return np.hstack([plp(values, band.n_cepstra) for values, band in parts]), sounding
        return np.hstack(
            [values @ cosines(band.n_filters, band.n_cepstra) for values, band in parts]
        ), sounding

    def with_deltas(self, statics: np.ndarray) -> np.ndarray:
        orders = [statics]
        while len(orders) < max(band.n_orders for band in self.bands):
            orders.append(deltas(orders[-1]))
        return np.hstack(orders).take(self._band_order, axis=1)

    def project(self, features: np.ndarray, bounds: np.ndarray | None = None) -> np.ndarray:
        """Features under the learnt projections, if any. ``bounds`` marks where utterances meet."""
        return project(features, self.projections, self.columns, bounds) if self.projections else features

    @cached_property
    def _band_order(self) -> np.ndarray:
        """Regroups (statics, deltas, second deltas) of all bands into one run of columns for each band."""
        statics = _end_to_end([band.n_cepstra for band in self.bands])
        by_order = np.arange(3 * statics[-1].stop).reshape(3, -1)
        return np.concatenate(
            [
                by_order[: band.n_orders, columns].ravel()[not band.static_energy :]
                for band, columns in zip(self.bands, statics, strict=True)
            ]
        )


def _end_to_end(sizes: list[int]) -> tuple[slice, ...]:
    return tuple(slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True))


def _fill_digital_silence(energies: np.ndarray) -> tuple[np.ndarray, np.ndarray | slice]:
    """Log energies, with runs of zeros raised to the recording's own background; and the other frames.

    No microphone gives exact zeros, so no model has learnt them, and they would swamp the mean.
    """
    log_energies = np.log(np.maximum(energies, np.float32(_TINY)))
    loudness = energies.sum(axis=1)
    if loudness.min() > _TINY:
        return log_energies, slice(None)
    # The windows next to a run of zeros are partly empty too.
    silent = np.convolve(loudness <= _TINY, np.ones(5))[2:-2] > 0
    if silent.all():
        raise InputError("the recording holds no sound, only digital silence")
    log_energies[silent] = np.maximum(
        log_energies[silent], _background(log_energies[~silent], energies[~silent])
    )
    return log_energies, np.flatnonzero(~silent)


def _background(log_energies: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Each filter's mean log energy in the quietest frames."""
    quiet = np.argsort(energies.sum(axis=1), kind="stable")[: 1 + int(_QUIET_SHARE * len(energies))]
    return log_energies[quiet].mean(axis=0)
