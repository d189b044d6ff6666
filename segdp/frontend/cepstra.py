"""A band's static features from its log filter energies: cosine cepstra, or those of an all-pole model."""

from functools import cache

import numpy as np


@cache
def cosines(n_filters: int, n_cepstra: int) -> np.ndarray:
    """The first columns of the orthonormal DCT."""
    matrix = np.cos(np.outer(np.arange(n_filters) + 0.5, np.arange(n_cepstra)) * np.pi / n_filters)
    return (matrix / np.linalg.norm(matrix, axis=0)).astype(np.float32)


def plp(log_energies: np.ndarray, n_cepstra: int) -> np.ndarray:
    """Perceptual linear prediction (Hermansky, 1990) within one band. The zeroth cepstrum is the log gain.

    Pre-emphasis has stood in for the equal-loudness curve, and the filters are on the mel scale.
    """
    n_frames, n_filters = log_energies.shape
    top = log_energies.max(axis=1, keepdims=True).astype(np.float64)
    loudness = np.exp((log_energies - top) / 3)
    lags = np.cos(np.outer(np.arange(n_filters) + 0.5, np.arange(n_cepstra)) * np.pi / n_filters)
    autocorrelation = loudness @ lags / n_filters

    # Levinson's recursion, for all the frames at once: x[n] is predicted by the sum of a[k] * x[n - k].
    a, error = np.zeros((n_frames, n_cepstra)), autocorrelation[:, 0] * (1 + 1e-9)
    for m in range(1, n_cepstra):
        a[:, m] = (
            autocorrelation[:, m] - (a[:, 1:m] * autocorrelation[:, m - 1 : 0 : -1]).sum(axis=1)
        ) / error
        a[:, 1:m] -= a[:, m, None] * a[:, m - 1 : 0 : -1]
        error *= 1 - a[:, m] ** 2

    cepstra = a.copy()
    cepstra[:, 0] = np.log(error) + top[:, 0] / 3
    for m in range(2, n_cepstra):
        cepstra[:, m] += (np.arange(1, m) / m * cepstra[:, 1:m] * a[:, m - 1 : 0 : -1]).sum(axis=1)
    return cepstra.astype(np.float32)
