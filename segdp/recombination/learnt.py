"""What a model has learnt about recombining its bands, beyond the weights in its settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Learnt:
    def parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its entry in the model file's header, and its arrays."""
        return {}, {}

    @classmethod
    def from_parts(
        cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray], n_bands: int, n_units: int
    ) -> "Learnt":
        """Raises ValueError or KeyError if the parts are damaged."""
        return cls()

    def describe(self) -> dict[str, Any]:
        return {}
