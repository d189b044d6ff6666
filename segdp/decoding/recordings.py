"""Takes recordings in the forms that users give them, one or many, and names the one that fails."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from segdp.corpus import Utterance
from segdp.errors import OptionError, SegdpError
from segdp.formats.audio import as_mono, read_audio
from segdp.frontend.features import FrontEnd, Observation
from segdp.parallel import ordered_map

Recording = str | PathLike[str] | Utterance | ArrayLike
Outcome = TypeVar("Outcome")


def read_recording(audio: Recording, sample_rate: int | None, channel: int | None) -> tuple[np.ndarray, int]:
    """Mono float32 samples and their rate."""
    if isinstance(audio, Utterance | str | PathLike):
        if sample_rate is not None:
            raise OptionError("sample_rate goes with an array of samples; a file states its own")
        if isinstance(audio, Utterance):
            return (audio if channel is None else replace(audio, channel=channel)).read()
        return read_audio(Path(audio), channel=channel)
    if not isinstance(sample_rate, Real) or not 1000 <= sample_rate <= 768_000 or sample_rate % 1:
        raise OptionError(
            f"an array of samples needs a whole sample_rate from 1000 to 768000 Hz, not {sample_rate!r}"
        )
    return as_mono(audio, channel=channel), int(sample_rate)


def observe(
    front_end: FrontEnd, audio: Recording, sample_rate: int | None = None, channel: int | None = None
) -> Observation:
    """Read a recording and compute its features."""
    samples, sample_rate = read_recording(audio, sample_rate, channel)
    with naming(audio):
        return front_end.observe(samples, sample_rate)


def name_of(audio: Recording) -> str | None:
    """What messages call a recording. An array has no name."""
    if isinstance(audio, Utterance):
        return str(audio.audio) if audio.span is None else f"{audio.audio} ({audio.id})"
    return str(audio) if isinstance(audio, str | PathLike) else None


@contextmanager
def naming(audio: Recording) -> Iterator[None]:
    """Put the recording's name before the message of any error that is not the call's fault."""
    try:
        yield
    except SegdpError as error:
        if isinstance(error, OptionError) or name_of(audio) is None:
            raise
        raise type(error)(f"{name_of(audio)}: {error}") from None


def for_each(
    work: Callable[[Utterance], Outcome], utterances: Iterable[Utterance], jobs: int | None
) -> Iterator[tuple[Utterance, Outcome | SegdpError]]:
    """Each utterance in turn, with what ``work`` returned for it or the error that it raised."""

    def attempt(utterance: Utterance) -> tuple[Utterance, Outcome | SegdpError]:
        try:
            return utterance, work(utterance)
        except OptionError:
            raise
        except SegdpError as error:
            return utterance, error.with_traceback(None)

    return ordered_map(attempt, utterances, jobs=jobs)
