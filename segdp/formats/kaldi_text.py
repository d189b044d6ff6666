"""Tables of ``id field...`` lines: Kaldi's text, utt2spk and segments, and LibriSpeech's transcripts."""

import os
from collections.abc import Iterable

from segdp.errors import InputError
from segdp.formats.text import read_lines, unquote_cells


def read_table(path: str | os.PathLike[str]) -> dict[str, tuple[int, str]]:
    """For each id in file order, its line number and the rest of its line."""
    return parse_table(read_lines(path), os.fspath(path))


def parse_table(lines: list[str], source: str) -> dict[str, tuple[int, str]]:
    """`read_table` on lines that are already read."""
    table: dict[str, tuple[int, str]] = {}
    for number, line in enumerate(lines, 1):
        id, rest = (*unquote_cells(line).strip().split(None, 1), "", "")[:2]
        if id in table:
            raise InputError(
                f"{source}:{number}: the id {id!r} is on line {table[id][0]} too; remove or rename one"
            )
        if id:
            table[id] = number, rest
    return table


def text_line(id: str, labels: Iterable[str]) -> str:
    """One utterance's line."""
    return " ".join([id, *labels]) + "\n"
