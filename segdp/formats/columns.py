"""What a spreadsheet adds to a table of ids or words: a row of column names, and further columns."""

import re
from collections.abc import Sequence

from segdp.errors import InputError

_COLUMN_NAME = re.compile(
    r"""(?: (?:utt|utterance|file|audio|wav|rec|recording|seg|segment|spk|speaker) _? (?:id|name|path)?
          | id | key | name | path | text | transcripts? | transcriptions? | sentence | labels? | reference
          | hypothesis | ref | hyp | start | begin | end | subset | words? | orthography | spelling | phones?
          | phonemes? | pron | pronunciations? | ipa | arpabet | prob | probability
        ) :?""",
    re.VERBOSE | re.IGNORECASE,
)


def is_heading(line: str) -> bool:
    """Whether a line names from two to six columns, and says nothing else."""
    names = line.split()
    return 2 <= len(names) <= 6 and all(map(_COLUMN_NAME.fullmatch, names))


def check_columns(rows: Sequence[tuple[int, str]], source: str) -> None:
    """Refuse numbered lines in which a column follows the one of words or phones, as it would join them."""
    if not all(text.count("\t") > 1 for _, text in rows):
        return
    for number, text in rows:
        *cells, last = text.strip().split("\t")
        if any(len(cell.split()) > 1 and cell.strip()[0] not in "[.0123456789" for cell in cells[1:]):
            raise InputError(f"{source}:{number}: {last[:40]!r} is in an extra column; keep only two")
