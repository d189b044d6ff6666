"""A learnt linear map from each band's features at neighbouring frames to as many new ones."""

from collections.abc import Sequence

import numpy as np

CONTEXT = (-2, 0, 2)  # with two orders of deltas, these frames see 130 ms


def with_context(features: np.ndarray, bounds: Sequence[int] | np.ndarray | None = None) -> np.ndarray:
    """(n_frames, 3 * n_dims): each frame between its neighbours. ``bounds`` marks where utterances meet."""
    edges = np.array([0, len(features)]) if bounds is None else np.asarray(bounds)
    first, last = np.repeat(edges[:-1], np.diff(edges)), np.repeat(edges[1:] - 1, np.diff(edges))
    frames = (np.arange(len(features))[:, None] + CONTEXT).clip(first[:, None], last[:, None])
    return np.ascontiguousarray(features).take(frames, axis=0).reshape(len(features), -1)


def project(
    features: np.ndarray,
    matrices: Sequence[np.ndarray],
    columns: Sequence[slice],
    bounds: Sequence[int] | np.ndarray | None = None,
) -> np.ndarray:
    """Apply each band's matrix, (3 * n_dims, n_dims), to its own columns."""
    projected = np.empty_like(features)
    for matrix, band in zip(matrices, columns, strict=True):
        np.matmul(with_context(features[:, band], bounds), matrix, out=projected[:, band])
    return projected
