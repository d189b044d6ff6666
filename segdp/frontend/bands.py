"""Band layouts: the papers' presets, and any edges that a user lists."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from segdp.errors import LimitError, OptionError

MAX_BANDS = 32
MIN_BAND_WIDTH = 100.0  # Hz; a narrower band would have filters between the bins of the FFT


def to_mel(hertz: float) -> float:
    return 1127.0 * float(np.log1p(hertz / 700.0))


def mel_points(low: float, high: float, n_filters: int) -> np.ndarray:
    """The corners, in Hz, of triangular filters that are evenly spaced on the mel scale."""
    return 700.0 * np.expm1(np.linspace(to_mel(low), to_mel(high), n_filters + 2) / 1127.0)


@dataclass(frozen=True)
class Band:
    """A range of frequencies, its mel filters, and the cepstra taken from them, counting the zeroth."""

    low: float
    high: float
    n_filters: int
    n_cepstra: int
    static_energy: bool = True  # False keeps the zeroth cepstrum's deltas, but not itself

    @property
    def n_dims(self) -> int:
        """Cepstra, and two orders of deltas."""
        return 3 * self.n_cepstra - (not self.static_energy)

    @property
    def name(self) -> str:
        return f"{self.low:.0f}-{self.high:.0f} Hz"


@dataclass(frozen=True)
class Layout:
    """Bands, with the sample rate and window that go with them."""

    bands: tuple[Band, ...]
    sample_rate: int
    window_seconds: float = 0.025


def _daoudi(split: Sequence[int], n_cepstra: int) -> Layout:
    corners, firsts = mel_points(0, 4000, sum(split)), np.cumsum([0, *split])
    bands = (
        Band(round(corners[first], 2), round(corners[last + 1], 2), int(last - first), n_cepstra, False)
        for first, last in pairwise(firsts)
    )
    return Layout(tuple(bands), 8000)


def _full_band(sample_rate: int) -> Band:
    return Band(0, sample_rate / 2, 26 if sample_rate > 8000 else 24, 13)


PRESETS = {
    "cerisara": Layout(
        (
            Band(0, 538, 6, 4),
            Band(461, 1000, 5, 4),
            Band(923, 2823, 10, 6),
            Band(2374, 7983, 12, 6),
            _full_band(16000),
        ),
        16000,
    ),
    "tam-mak": Layout((Band(0, 1080, 12, 7), Band(1000, 4000, 12, 7)), 8000, 0.020),
    "daoudi-2": _daoudi((14, 10), 6),
    "daoudi-3": _daoudi((8, 8, 8), 4),
}


def parse_layout(text: str, corpus_rate: int) -> Layout:
    """A preset's name, ``full``, ranges such as ``0-1100,1000-4000,full``, or edges such as ``0,1000,4000``.

    Where the text sets no sample rate, it is 16 kHz, or the corpus's own if that is lower.
    """
    text = text.strip().lower()
    if text in PRESETS:
        return PRESETS[text]
    parts = [part for part in re.split(r"[,;\s]+", re.sub(r"\s*[-\u2013:]\s*", "-", text)) if part]
    ranges = _parse_ranges([part for part in parts if part != "full"], text)
    if len(ranges) + ("full" in parts) > MAX_BANDS:
        raise LimitError(f"{len(ranges) + ('full' in parts)} bands are more than the limit of {MAX_BANDS}")
    if not parts:
        raise OptionError("no bands are given")
    top = max((high for _, high in ranges), default=0)
    sample_rate = corpus_rate if top > 8000 else min(corpus_rate, 16000)
    if top > sample_rate / 2:
        raise OptionError(
            f"a band reaches {top:g} Hz, but audio at {sample_rate} Hz stops at {sample_rate / 2:g} Hz"
        )
    bands = [_band(low, high) for low, high in ranges] + [_full_band(sample_rate)] * ("full" in parts)
    return Layout(tuple(bands), sample_rate)


def _parse_ranges(parts: list[str], text: str) -> list[tuple[float, float]]:
    number = r"\d+(?:\.\d+)?"
    if all(re.fullmatch(f"{number}-{number}", part) for part in parts):
        return [(float(low), float(high)) for low, high in (part.split("-") for part in parts)]
    if len(parts) > 1 and all(re.fullmatch(number, part) for part in parts):
        return list(pairwise(map(float, parts)))
    raise OptionError(
        f"bands {text!r} are not a preset ({', '.join(PRESETS)}, full), "
        "ranges such as 0-1100,1000-4000,full, or edges such as 0,1000,4000"
    )


def _band(low: float, high: float) -> Band:
    """A band with filters as dense as the full band's, and a cepstrum for about every two of them."""
    if high - low < MIN_BAND_WIDTH:
        raise OptionError(f"the band {low:g}-{high:g} Hz must rise by at least {MIN_BAND_WIDTH:g} Hz")
    n_filters = max(3, round((to_mel(high) - to_mel(low)) / 105))
    return Band(low, high, n_filters, min(13, n_filters // 2 + 1))
