"""Tells the row of column names that a spreadsheet puts above a table from the table's entries."""

import re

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
