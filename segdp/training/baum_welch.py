"""Baum-Welch re-estimation of one band, inside segments whose units and boundaries are given.

A narrow band left to find its own boundaries would drift from the others. Here every band sums over its own
state paths, but between the boundaries that all of them share.
"""

from dataclasses import dataclass, replace

import numpy as np

from segdp.acoustic.bands import BandModel
from segdp.acoustic.chains import concatenated_ranges
from segdp.training._occupancy import chain_posteriors
from segdp.training.mixtures import ComponentPosteriors, updated_mixtures
from segdp.training.segmentation import END, START, UNIT

_STAY_RANGE = (0.01, 0.995)  # no duration becomes impossible for want of an example


@dataclass(frozen=True, eq=False)
class BandStatistics:
    """Expected counts for one band. They add over shards."""

    moments: np.ndarray  # (n_states, n_components, 1 + 2 * n_dims)
    transitions: np.ndarray  # (n_states, first frame or later, stay or move)
    log_likelihood: float

    def __add__(self, other: "BandStatistics") -> "BandStatistics":
        return BandStatistics(
            self.moments + other.moments,
            self.transitions + other.transitions,
            self.log_likelihood + other.log_likelihood,
        )

    @property
    def occupancy(self) -> np.ndarray:
        """The expected frames in each state."""
        return self.transitions.sum(axis=(1, 2))


def band_statistics(band: BandModel, features: np.ndarray, segments: np.ndarray) -> BandStatistics:
    """The expectation step, on the band's own ``features`` (n_frames, n_dims) and a segmentation of them."""
    linear_form = band.emissions.linear_form().astype(np.float32)
    stay = np.exp(np.stack([band.log_first_stay, band.log_stay], axis=1))
    moments, transitions, log_likelihood = np.zeros(linear_form.shape), np.zeros((band.n_states, 2, 2)), 0.0
    classes = band.unit_class[segments[UNIT]]
    # A class's segments, taken together, make two matrix products large enough for BLAS.
    for unit_class in np.unique(classes):
        states = slice(band.offsets[unit_class], band.offsets[unit_class + 1])
        starts, ends = segments[START, classes == unit_class], segments[END, classes == unit_class]
        lengths = (ends - starts).astype(np.int64)
        components = ComponentPosteriors(linear_form[states], features[concatenated_ranges(starts, lengths)])
        posteriors, transitions[states], score = chain_posteriors(
            components.log_emissions, lengths, stay[states]
        )
        moments[states] = components.moments(posteriors)
        log_likelihood += score
    return BandStatistics(moments, transitions, log_likelihood)


def updated_band(
    band: BandModel, statistics: BandStatistics, variance_floor: np.ndarray, order: int
) -> BandModel:
    """The maximisation step. A state that was never seen stays as it was."""
    counts = statistics.transitions
    log_stay = _log_stay(counts.sum(axis=1), band.log_stay)
    log_first_stay = log_stay
    if order == 2:
        log_first_stay, log_stay = (_log_stay(counts[:, age], log_stay) for age in range(2))
    emissions = updated_mixtures(band.emissions, statistics.moments, variance_floor)
    return replace(band, log_stay=log_stay, log_first_stay=log_first_stay, emissions=emissions)


def _log_stay(counts: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    total = counts.sum(axis=1)
    return np.where(total >= 1, np.log(np.clip(counts[:, 0] / np.maximum(total, 1), *_STAY_RANGE)), fallback)
