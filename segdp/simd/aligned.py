"""Arrays that start on a cache line, so that no vector load straddles two."""

import numpy as np
from numpy.typing import DTypeLike

_CACHE_LINE = 64


def aligned(values: np.ndarray, dtype: DTypeLike = np.float32) -> np.ndarray:
    """A C-contiguous copy of ``values`` that starts on a cache line."""
    n_bytes = values.size * np.dtype(dtype).itemsize
    raw = np.empty(n_bytes + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    copy = raw[skip : skip + n_bytes].view(dtype).reshape(values.shape)
    copy[...] = values
    return copy
