"""What decoding returns: labels, times, the parts of the score, and each band's state path."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from segdp.frontend.spectra import FRAME_RATE
from segdp.search.path import Path


@dataclass(frozen=True, slots=True)
class Segment:
    """One label over the frames [start, end)."""

    label: str
    unit: int
    """The label's index among the model's units."""
    start: int
    end: int
    acoustic_score: float
    """The bands' scores, weighted and summed."""
    language_score: float
    """The scaled bigram and the penalty for entering it; for the last segment, also for ending there."""
    band_scores: tuple[float | None, ...]
    """Each band's own log likelihood, transitions included; None for a band of weight 0."""
    states: np.ndarray = field(repr=False, compare=False)
    """(n_bands, end - start): each band's state at each frame, from 0; -1 for a band of weight 0."""

    @property
    def score(self) -> float:
        return self.acoustic_score + self.language_score

    @property
    def start_time(self) -> float:
        """In seconds."""
        return self.start / FRAME_RATE

    @property
    def end_time(self) -> float:
        return self.end / FRAME_RATE


class Result:
    """The best path through one utterance. Its segments are built when they are first asked for."""

    def __init__(self, path: Path, units: np.ndarray, names: Sequence[str]) -> None:
        self._path = path
        self._units = units
        self._names = names

    def __repr__(self) -> str:
        return f"<segdp.Result {' '.join(self.labels)!r}, score {self.score:.2f}>"

    @property
    def labels(self) -> list[str]:
        return [self._names[unit] for unit in self._units.tolist()]

    @property
    def score(self) -> float:
        """The sum of the segments' scores."""
        return self._path.score

    @property
    def n_frames(self) -> int:
        return int(self._path.bounds[-1])

    @cached_property
    def segments(self) -> list[Segment]:
        return list(_segments(self._path, self._units, self._names))


def _segments(path: Path, units: np.ndarray, names: Sequence[str]) -> Iterator[Segment]:
    bounds = path.bounds.tolist()
    columns = (units, path.acoustic_scores, path.language_scores, path.band_scores)
    for i, (unit, acoustic, language, bands) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
        start, end = bounds[i], bounds[i + 1]
        band_scores = tuple(score if score == score else None for score in bands)
        states = path.states[:, start - bounds[0] : end - bounds[0]]
        yield Segment(names[unit], unit, start, end, acoustic, language, band_scores, states)
