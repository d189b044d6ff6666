"""The records that every corpus reader yields."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segdp.formats.audio import read_audio

_SENTENCE_MARKS = ("<s>", "</s>")


@dataclass(frozen=True)
class Label:
    """A phone or a word over the samples [start, end), at the audio file's own rate."""

    text: str
    start: int
    end: int


@dataclass(frozen=True)
class Utterance:
    """A recording, or a `span` of one in seconds, with what is known of it. None means not given."""

    id: str
    audio: Path
    speaker: str
    words: tuple[str, ...] | None = None
    timed_phones: tuple[Label, ...] | None = None
    timed_words: tuple[Label, ...] | None = None
    span: tuple[float, float] | None = None
    channel: int | None = None
    subset: str | None = None

    def read(self) -> tuple[np.ndarray, int]:
        """The mono float32 samples, and their rate."""
        return read_audio(self.audio, channel=self.channel, span=self.span)


@dataclass(frozen=True)
class Corpus:
    """Utterances sorted by id, and the lexicon that comes with them, if any.

    `layout` is "timit", "librispeech", "sphinx", "kaldi", "folder" or "file".
    """

    root: Path
    layout: str
    utterances: tuple[Utterance, ...]
    lexicon: Path | None = None


def spoken_words(tokens: Iterable[str]) -> tuple[str, ...]:
    """A transcript's tokens without its sentence marks, which may touch their neighbours."""
    words = []
    for token in tokens:
        for mark in _SENTENCE_MARKS:
            token = token.replace(mark, " ").replace(mark.upper(), " ")
        words += token.split()
    return tuple(words)
