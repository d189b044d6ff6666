"""Takes recordings in the forms that users give them, one or many, and names the one that fails."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from segdp.corpus import Utterance
from segdp.corpus.listing import AUDIO_SUFFIXES
from segdp.corpus.utterance import StreamSource, Values
from segdp.errors import InputError, OptionError, SegdpError
from segdp.formats.audio import as_mono, read_audio
from segdp.formats.matrices import MATRIX_SUFFIXES
from segdp.frontend.features import FrontEnd, Observation
from segdp.frontend.normalisation import Moments
from segdp.frontend.streams import StreamFrontEnd
from segdp.parallel import ordered_map

Recording = str | PathLike[str] | Utterance | ArrayLike | Mapping[str, Values]
AudioReader = Callable[[Utterance], tuple[np.ndarray, int]]
Outcome = TypeVar("Outcome")


def read_recording(audio: Recording, sample_rate: int | None, channel: int | None) -> tuple[np.ndarray, int]:
    """Mono float32 samples and their rate."""
    if isinstance(audio, Utterance | str | PathLike):
        if sample_rate is not None:
            raise OptionError("sample_rate goes with an array of samples; a file states its own")
        if isinstance(audio, Utterance):
            return (audio if channel is None else replace(audio, channel=channel)).read()
        return read_audio(Path(audio), channel=channel)
    if isinstance(audio, Mapping):
        raise InputError("streams are given, and this needs audio")
    if not isinstance(sample_rate, Real) or not 1000 <= sample_rate <= 768_000 or sample_rate % 1:
        raise OptionError(
            f"an array of samples needs a whole sample_rate from 1000 to 768000 Hz, not {sample_rate!r}"
        )
    return as_mono(audio, channel=channel), int(sample_rate)


def observe(
    front_end: FrontEnd,
    audio: Recording,
    sample_rate: int | None = None,
    channel: int | None = None,
    speaker: Moments | None = None,
) -> Observation:
    """Read a recording and compute its features. Without a ``speaker``'s moments, it is its own speaker."""
    if (sources := _streams_of(front_end, audio, sample_rate, channel)) is not None:
        taker = front_end if isinstance(front_end, StreamFrontEnd) else StreamFrontEnd.bypassing(front_end)
        with naming(audio):
            return taker.observe_streams(sources, speaker)
    samples, sample_rate = read_recording(audio, sample_rate, channel)
    with naming(audio):
        return front_end.observe(samples, sample_rate, speaker)


def observer(
    front_end: FrontEnd,
    utterances: Iterable[Utterance],
    *,
    jobs: int | None,
    channel: int | None = None,
    read: AudioReader | None = None,
) -> Callable[[Utterance], Observation]:
    """``observe`` for the utterances of one batch. ``read`` gives their samples, if not as they are stored.

    A front end that normalises by speaker first goes through them all, and keeps only each speaker's sums.
    Any other leaves ``utterances`` untouched.
    """

    def samples_of(utterance: Utterance) -> tuple[np.ndarray, int]:
        return read(utterance) if read else read_recording(utterance, None, channel)

    def moments_of(utterance: Utterance) -> Moments:
        if isinstance(front_end, StreamFrontEnd):
            return Moments.of(front_end.side_by_side(utterance.streams))
        statics, sounding = front_end.statics(front_end.energies(*samples_of(utterance)))
        return Moments.of(statics[sounding])

    speakers = _pooled(moments_of, list(utterances), jobs) if front_end.normalise == "speaker" else {}

    def observe_one(utterance: Utterance) -> Observation:
        speaker = speakers.get(utterance.speaker)
        if read is None:
            return observe(front_end, utterance, None, channel, speaker)
        samples, rate = read(utterance)
        with naming(utterance):
            return front_end.observe(samples, rate, speaker)

    return observe_one


def for_each_observed(
    work: Callable[[Utterance, Observation], Outcome],
    front_end: FrontEnd,
    utterances: Iterable[Utterance],
    jobs: int | None,
    channel: int | None = None,
) -> Iterator[tuple[Utterance, Outcome | SegdpError]]:
    """``for_each``, where ``work`` also gets each utterance as the front end sees it in this batch."""
    if front_end.normalise == "speaker":
        utterances = list(utterances)
    observe_one = observer(front_end, utterances, jobs=jobs, channel=channel)
    return for_each(lambda utterance: work(utterance, observe_one(utterance)), utterances, jobs)


def _pooled(
    moments_of: Callable[[Utterance], Moments], utterances: list[Utterance], jobs: int | None
) -> dict[str, Moments]:
    """The sums of each speaker who has several utterances. One that fails is reported when it is read again."""
    counts = Counter(utterance.speaker for utterance in utterances)
    shared = sorted((u for u in utterances if counts[u.speaker] > 1), key=lambda u: u.id)
    totals: dict[str, Moments] = {}
    for utterance, moments in for_each(moments_of, shared, jobs):
        if isinstance(moments, Moments):
            speaker = utterance.speaker
            totals[speaker] = totals[speaker] + moments if speaker in totals else moments
    return totals


def _streams_of(
    front_end: FrontEnd, audio: Recording, sample_rate: int | None, channel: int | None
) -> tuple[StreamSource, ...] | None:
    """The streams that a recording consists of, or None if it is audio."""
    takes_streams, sources = isinstance(front_end, StreamFrontEnd), None
    if isinstance(audio, Utterance) and audio.streams:
        sources = audio.streams
    elif isinstance(audio, Mapping):
        sources = tuple(StreamSource.of(name, values) for name, values in audio.items())
    elif isinstance(audio, Utterance | str | PathLike):
        path = audio.audio if isinstance(audio, Utterance) else Path(audio)
        suffix = path.suffix.lower()
        if suffix in MATRIX_SUFFIXES or (takes_streams and suffix not in AUDIO_SUFFIXES):
            sources = (StreamSource.of(None, path),)
    elif takes_streams and sample_rate is None:
        sources = (StreamSource.of(None, audio),)
    if sources is not None and (sample_rate is not None or channel is not None):
        raise OptionError("a sample rate or a channel goes with audio, not with features")
    return sources


def name_of(audio: Recording) -> str | None:
    """What messages call a recording. An array has no name."""
    if isinstance(audio, Utterance):
        is_whole = audio.span is None and (
            not audio.streams or audio.id in (audio.audio.stem, str(audio.audio))
        )
        return str(audio.audio) if is_whole else f"{audio.audio} ({audio.id})"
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
