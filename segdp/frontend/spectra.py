"""Mel filter energies of every band, from one shared FFT."""

import numpy as np

from segdp.frontend.bands import Layout

FRAME_RATE = 100
PRE_EMPHASIS = 0.97

_BLOCK_FRAMES = 128  # keeps the frames and their spectra in cache


class FilterBank:
    """Frame t stands for the samples [t * hop, (t + 1) * hop), and its window is centred on them."""

    def __init__(self, layout: Layout) -> None:
        self.hop = layout.sample_rate // FRAME_RATE
        self.n_window = round(layout.window_seconds * layout.sample_rate)
        self.n_before = (self.n_window - self.hop) // 2 + 1  # samples that a frame reads before its own
        self.n_fft = 1 << (self.n_window - 1).bit_length()
        self.window = np.hamming(self.n_window).astype(np.float32)
        hertz = np.fft.rfftfreq(self.n_fft, 1 / layout.sample_rate)
        triangles = [
            np.interp(hertz, corners, [0, 1, 0]) for band in layout.bands for corners in band.corners
        ]
        self.filters = np.array(triangles, np.float32)  # (n_filters, n_bins), band after band

    def energies(self, samples: np.ndarray) -> np.ndarray:
        """(n_frames, n_filters) for a whole recording, which is mirrored at both ends."""
        n_frames = len(samples) // self.hop
        if n_frames == 0:
            return np.empty((0, len(self.filters)), np.float32)
        return self.energies_within(np.pad(samples, (self.n_before, self.n_window), mode="reflect"), n_frames)

    def energies_within(self, samples: np.ndarray, n_frames: int) -> np.ndarray:
        """The same for windows that begin at ``samples[1]``; the sample before serves the pre-emphasis."""
        energies = np.empty((n_frames, len(self.filters)), np.float32)
        emphasised = samples[1:] - np.float32(PRE_EMPHASIS) * samples[:-1]
        frames = np.lib.stride_tricks.sliding_window_view(emphasised, self.n_window)[:: self.hop][:n_frames]
        for start in range(0, n_frames, _BLOCK_FRAMES):
            block = frames[start : start + _BLOCK_FRAMES]
            # Without its first sample a constant frame is exactly zero, whatever the rounding of the mean.
            block = block - block[:, :1]
            block -= block.mean(axis=1, keepdims=True)
            spectra = np.fft.rfft(block * self.window, self.n_fft)
            energies[start : start + len(block)] = (spectra.real**2 + spectra.imag**2) @ self.filters.T
        return energies
