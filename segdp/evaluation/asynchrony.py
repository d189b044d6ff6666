"""How often two bands are in different states: Table 1 of Cerisara, Fohr and Haton.

Their rule leaves out each segment's first and last frame, where all bands must agree. Any other frame is
asynchronous for a pair of bands if their state indices differ. That compares like with like only between
bands whose chains have the same number of states.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from segdp.errors import InputError


@dataclass(frozen=True, eq=False)
class Asynchrony:
    """For each pair of bands, (n_bands, n_bands): the inner frames compared, and those that differ."""

    n_frames: np.ndarray
    n_asynchronous: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        """The fraction of asynchronous frames for each pair, and NaN where no frame was compared."""
        unknown = np.full(self.n_frames.shape, np.nan)
        return np.divide(self.n_asynchronous, self.n_frames, out=unknown, where=self.n_frames > 0)

    @property
    def mean_share(self) -> float:
        """The fraction over all pairs of different bands, and NaN if no frame was compared."""
        n_frames = int(np.triu(self.n_frames, 1).sum())
        return int(np.triu(self.n_asynchronous, 1).sum()) / n_frames if n_frames else float("nan")

    def __add__(self, other: "Asynchrony") -> "Asynchrony":
        return Asynchrony(self.n_frames + other.n_frames, self.n_asynchronous + other.n_asynchronous)


@dataclass(frozen=True, eq=False)
class AsynchronyTable:
    """The asynchrony of all segments, and of each unit's, sorted by label."""

    overall: Asynchrony
    by_unit: dict[str, Asynchrony]


def measure_asynchrony(segments: Iterable[tuple[str, np.ndarray]]) -> AsynchronyTable:
    """Count over segments (label, states), where states is (n_bands, n_frames) and -1 in a band left out."""
    inner: dict[str, list[np.ndarray]] = {}
    n_bands = None
    for label, path in segments:
        states = np.asarray(path)
        if states.ndim != 2 or states.dtype.kind not in "iu" or n_bands not in (None, len(states)):
            raise InputError(
                f"the states of {label!r} are {states.dtype} of shape {states.shape}; "
                f"pass integers of shape ({n_bands or 'n_bands'}, n_frames)"
            )
        n_bands = len(states)
        inner.setdefault(label, []).append(states[:, 1:-1])
    by_unit = {label: _compare(np.concatenate(inner[label], axis=1)) for label in sorted(inner)}
    nothing = _compare(np.zeros((n_bands or 0, 0), int))
    return AsynchronyTable(sum(by_unit.values(), nothing), by_unit)


def _compare(states: np.ndarray) -> Asynchrony:
    present = states >= 0
    compared = present[:, None] & present[None]
    return Asynchrony(compared.sum(axis=2), (compared & (states[:, None] != states[None])).sum(axis=2))
