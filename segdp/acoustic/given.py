"""A band's emissions where the input is the scores themselves."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class GivenScores:
    """Each state's score is one column of the band's input."""

    n_states: int
    n_parameters = 0

    @property
    def n_dims(self) -> int:
        return self.n_states

    def scorer(self) -> "GivenScores":
        return self

    def score(self, features: np.ndarray, start: int, end: int, out: np.ndarray, first_column: int) -> None:
        out[:, first_column : first_column + self.n_states] = features[start:end]
