"""How far each filter's energy stands above its noise floor, step by step.

A block is ``block_frames`` frames, and a step ``step_blocks`` blocks. The last block also takes the frames that
are left over. With near(k) the steps at most ``reach`` from step k:

    lowest[k]   = the least mean energy of a block of step k, digital silence aside
    floor[k]    = max over j in near(k) of  min over i in near(j) of  lowest[i]
    contrast[k] = the mean energy of the blocks of near(k), over floor[k]

The minimum alone would lag behind a noise that starts; the maximum gives that time back. Cost: one addition
for each energy.
"""

import numpy as np

from libc.math cimport INFINITY


def contrast(const float[:, ::1] energies, Py_ssize_t block_frames, Py_ssize_t step_blocks, Py_ssize_t reach):
    """(n_steps, n_filters), from at least one frame of energies."""
    cdef Py_ssize_t n_frames = energies.shape[0], n_filters = energies.shape[1]
    if min(n_frames, n_filters, block_frames, step_blocks) < 1 or reach < 0:
        raise ValueError("there must be a frame, a filter, and a size for blocks and steps")
    cdef Py_ssize_t n_blocks = max(n_frames // block_frames, 1), n_steps = (n_blocks - 1) // step_blocks + 1
    cdef Py_ssize_t b, t, f, k, j, first, end, count
    work = np.zeros((5, n_steps, n_filters), np.float32)
    cdef float[:, :, ::1] arrays = work
    cdef float[:, ::1] total = arrays[0], lowest = arrays[1], least = arrays[2], result = arrays[3]
    cdef float *row = &arrays[4, 0, 0]
    cdef float share, mean
    with nogil:
        lowest[:, :] = INFINITY
        least[:, :] = INFINITY
        for b in range(n_blocks):
            first, end = b * block_frames, (b + 1) * block_frames if b + 1 < n_blocks else n_frames
            for f in range(n_filters):
                row[f] = 0
            for t in range(first, end):
                for f in range(n_filters):
                    row[f] += energies[t, f]
            k, share = b // step_blocks, 1.0 / (end - first)
            for f in range(n_filters):
                mean = share * row[f]
                total[k, f] += mean
                row[f] = mean if mean > 0 else <float>INFINITY
            for f in range(n_filters):
                lowest[k, f] = min(lowest[k, f], row[f])

        for k in range(n_steps):
            for j in range(max(k - reach, 0), min(k + reach + 1, n_steps)):
                for f in range(n_filters):
                    least[k, f] = min(least[k, f], lowest[j, f])
        for k in range(n_steps):
            first, end = max(k - reach, 0), min(k + reach + 1, n_steps)
            count = min(end * step_blocks, n_blocks) - first * step_blocks
            for f in range(n_filters):
                row[f] = 0
            for j in range(first, end):
                for f in range(n_filters):
                    row[f] = max(row[f], least[j, f])
                    result[k, f] += total[j, f]
            for f in range(n_filters):
                result[k, f] /= count * row[f]
    return work[3]
