"""Tables of ``id field...`` lines: Kaldi's text, utt2spk and segments, and LibriSpeech's transcripts."""

import logging
import os
from collections.abc import Iterable
from itertools import islice

from segdp.errors import InputError
from segdp.formats.columns import check_columns, is_heading
from segdp.formats.text import read_lines, unquote_cells

logger = logging.getLogger(__name__)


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
    check_columns([(number, lines[number - 1]) for number, _ in table.values()], source)
    _drop_heading(table, source)
    return table


def _drop_heading(table: dict[str, tuple[int, str]], source: str) -> None:
    """Pass over column names at the top. A title cannot be told from an entry for sure, so it gets a warning."""
    for id, (number, rest) in list(islice(table.items(), 2)):
        if is_heading(f"{id} {rest}"):
            logger.info("%s:%d: is taken for the names of the columns", source, number)
            del table[id]
    numbered = (any(map(str.isdigit, id)) for id in table)
    if len(table) > 2 and not next(numbered) and all(numbered):
        id, (number, _) = next(iter(table.items()))
        logger.warning("%s:%d: %r is read as an id; if the line is a title, remove it", source, number, id)


def text_line(id: str, labels: Iterable[str]) -> str:
    """One utterance's line."""
    return " ".join([id, *labels]) + "\n"
