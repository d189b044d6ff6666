"""Writes results in the formats that other tools read."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from os import PathLike
from typing import Any

from segdp.decoding.result import Result, Segment
from segdp.errors import OptionError
from segdp.formats.atomic import atomic_write
from segdp.formats.ctm import ctm_text
from segdp.formats.kaldi_text import text_line
from segdp.formats.trn import trn_line

Named = Iterable[tuple[str, Result]]


def write_results(results: Named, path: str | PathLike[str] | None = None, *, format: str = "text") -> None:
    """Write (id, result) pairs as ``text``, ``trn``, ``ctm`` or ``json``, to standard output or ``path``.

    The file is written whole or not at all, and is left alone if there is no result.
    """
    if format not in _WRITERS:
        raise OptionError(f"format must be one of {', '.join(_WRITERS)}, not {format!r}")
    if path is None or str(path) == "-":
        for text in _WRITERS[format](results):
            sys.stdout.write(text)
        return
    results = iter(results)
    if (first := next(results, None)) is not None:
        with atomic_write(path) as file:
            file.writelines(_WRITERS[format](chain([first], results)))


def _text(results: Named) -> Iterator[str]:
    return (text_line(name, result.labels) for name, result in results)


def _trn(results: Named) -> Iterator[str]:
    return (trn_line(name, result.labels) for name, result in results)


def _ctm(results: Named) -> Iterator[str]:
    return (
        ctm_text(name, [(s.start_time, s.end_time, s.label) for s in result.segments])
        for name, result in results
    )


def _json(results: Named) -> Iterator[str]:
    """An array, with one utterance on each line."""
    yield "["
    for i, (name, result) in enumerate(results):
        utterance = {
            "id": name,
            "labels": result.labels,
            "score": result.score,
            "n_frames": result.n_frames,
            "segments": [_segment_fields(segment) for segment in result.segments],
        }
        yield (",\n" if i else "\n") + json.dumps(utterance, ensure_ascii=False)
    yield "\n]\n"


def _segment_fields(segment: Segment) -> dict[str, Any]:
    names = (
        "label",
        "start",
        "end",
        "start_time",
        "end_time",
        "acoustic_score",
        "language_score",
        "band_scores",
    )
    return {**{name: getattr(segment, name) for name in names}, "states": segment.states.tolist()}


_WRITERS: dict[str, Callable[[Named], Iterator[str]]] = {
    "text": _text,
    "trn": _trn,
    "ctm": _ctm,
    "json": _json,
}
