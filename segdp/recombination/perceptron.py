"""The small network that corrects the bands' weighted sum."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Perceptron:
    """One hidden layer of rectified units."""

    hidden: np.ndarray  # (n_inputs, n_hidden)
    hidden_bias: np.ndarray
    output: np.ndarray  # (n_hidden, n_outputs)
    output_bias: np.ndarray

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return self.activations(inputs) @ self.output + self.output_bias

    def activations(self, inputs: np.ndarray) -> np.ndarray:
        return np.maximum(inputs @ self.hidden + self.hidden_bias, 0)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of inputs, hidden units and outputs."""
        return self.hidden.shape[0], self.hidden.shape[1], self.output.shape[1]

    def check(self) -> None:
        """Raises ValueError unless the arrays fit together."""
        n_inputs, n_hidden, n_outputs = self.shape
        shapes = [(n_inputs, n_hidden), (n_hidden,), (n_hidden, n_outputs), (n_outputs,)]
        for array, shape in zip(vars(self).values(), shapes, strict=True):
            if array.shape != shape or not (abs(array) < 1e6).all():
                raise ValueError("there are impossible values in the network of a rule")
