"""Each band's cepstra, normalised over the utterance, with two orders of deltas."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from segdp.errors import InputError
from segdp.formats.audio import resample
from segdp.frontend.bands import Band, Layout
from segdp.frontend.projection import project
from segdp.frontend.spectra import FilterBank

_DELTA_REACH = 2
_QUIET_SHARE = 0.05  # of the frames: those that stand for the recording's background
_TINY = 1e-30


@dataclass(frozen=True)
class FrontEnd:
    """Turns a recording into features (n_frames, n_dims), with the bands side by side.

    Nothing is carried from one recording to the next, so a file decodes the same alone or in a batch.
    """

    layout: Layout
    normalise_variance: bool = False
    projections: tuple[np.ndarray, ...] = field(
        default=(), compare=False
    )  # one for each band, if any were learnt
    concatenate: bool = False  # one stream holds all the bands' features

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.layout.bands

    @cached_property
    def columns(self) -> tuple[slice, ...]:
        """Where each band's features are."""
        ends = np.cumsum([band.n_dims for band in self.bands]).tolist()
        if self.concatenate:
            return (slice(0, ends[-1]),)
        return tuple(slice(end - band.n_dims, end) for band, end in zip(self.bands, ends, strict=True))

    @cached_property
    def full_band(self) -> int | None:
        """The band that spans all the others, if there is one."""
        if self.concatenate:
            return None
        span = min(band.low for band in self.bands), max(band.high for band in self.bands)
        return next((i for i, band in enumerate(self.bands) if (band.low, band.high) == span), None)

    @cached_property
    def filter_bank(self) -> FilterBank:
        return FilterBank(self.layout)

    def features(self, samples: np.ndarray, sample_rate: int) -> np.ndarray:
        """The features of mono float32 samples at any rate."""
        return self.features_from(self.energies(samples, sample_rate))

    def energies(self, samples: np.ndarray, sample_rate: int) -> np.ndarray:
        """The filters' energies, (n_frames, n_filters)."""
        if sample_rate != self.layout.sample_rate:
            samples = resample(samples, sample_rate, self.layout.sample_rate)
        return self.filter_bank.energies(samples)

    def features_from(self, energies: np.ndarray) -> np.ndarray:
        if len(energies) == 0:
            raise InputError("the recording is too short: it does not fill one frame of 10 ms")
        log_energies, sounding = _fill_digital_silence(energies)
        cepstra = log_energies @ self._cosines
        cepstra -= cepstra[sounding].mean(axis=0, dtype=np.float64).astype(np.float32)
        if self.normalise_variance:
            cepstra /= np.maximum(cepstra[sounding].std(axis=0), 1e-3)
        deltas = _deltas(cepstra)
        features = np.concatenate([cepstra, deltas, _deltas(deltas)], axis=1).take(self._band_order, axis=1)
        return self.project(features)

    def project(self, features: np.ndarray, bounds: np.ndarray | None = None) -> np.ndarray:
        """Cepstra and deltas under the learnt projections, if any. ``bounds`` marks where utterances meet."""
        return project(features, self.projections, self.columns, bounds) if self.projections else features

    @cached_property
    def _cosines(self) -> np.ndarray:
        """The orthonormal DCT of each band, along the diagonal."""
        matrix = np.zeros(
            (sum(b.n_filters for b in self.bands), sum(b.n_cepstra for b in self.bands)), np.float32
        )
        row = column = 0
        for band in self.bands:
            block = np.cos(
                np.outer(np.arange(band.n_filters) + 0.5, np.arange(band.n_cepstra)) * np.pi / band.n_filters
            )
            block /= np.linalg.norm(block, axis=0)
            matrix[row : row + band.n_filters, column : column + band.n_cepstra] = block
            row, column = row + band.n_filters, column + band.n_cepstra
        return matrix

    @cached_property
    def _band_order(self) -> np.ndarray:
        """Regroups (cepstra, deltas, second deltas) of all bands into one run of columns for each band."""
        by_order = np.arange(3 * self._cosines.shape[1]).reshape(3, -1)
        blocks = np.split(by_order, np.cumsum([band.n_cepstra for band in self.bands])[:-1], axis=1)
        return np.concatenate(
            [block.ravel()[not band.static_energy :] for band, block in zip(self.bands, blocks, strict=True)]
        )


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
    sounding = np.flatnonzero(~silent)
    quiet = sounding[np.argsort(loudness[sounding], kind="stable")[: 1 + int(_QUIET_SHARE * len(sounding))]]
    log_energies[silent] = np.maximum(log_energies[silent], log_energies[quiet].mean(axis=0))
    return log_energies, sounding


def _deltas(values: np.ndarray) -> np.ndarray:
    """The slope of a regression over five frames, with the first and last frames repeated."""
    n_frames, reach = len(values), _DELTA_REACH
    padded = np.concatenate([values[[0] * reach], values, values[[-1] * reach]])
    slope = sum(
        k * (padded[reach + k :][:n_frames] - padded[reach - k :][:n_frames]) for k in range(1, reach + 1)
    )
    return np.divide(slope, 2 * sum(k * k for k in range(1, reach + 1)), dtype=np.float32)
