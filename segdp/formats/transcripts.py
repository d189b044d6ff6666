"""References and hypotheses in whichever format they come: text, trn, ctm, MLF or JSON."""

import json
import os
import re

from segdp.errors import InputError
from segdp.formats.ctm import parse_ctm
from segdp.formats.htk_labels import MLF_HEADER, parse_mlf
from segdp.formats.kaldi_text import parse_table
from segdp.formats.text import read_lines
from segdp.formats.trn import is_trn_line, parse_trn

Transcripts = dict[str, tuple[str, ...]]

_CTM_LINE = re.compile(r"\S+\s+\S+\s+(\d*[.,]\d+\s+[-\d.,]+|\d+\s+\d*[.,]\d+)(\s+\S+){1,4}$")
_JSON_START = re.compile(r'\[\s*([{\]]|$)|\{\s*("|$)')


def read_transcripts(path: str | os.PathLike[str]) -> Transcripts:
    """The labels of each id, in file order. The content decides the format, and the suffix settles doubt."""
    lines, source = read_lines(path), os.fspath(path)
    uncommented = ["" if line.lstrip().startswith((";;", "# ")) else line for line in lines]
    content = [text for line in uncommented if (text := line.strip())]
    suffix = os.path.splitext(source.lower().removesuffix(".gz"))[1]
    if not content:
        return {}
    if content[0] == MLF_HEADER or re.fullmatch(r'".*\.(lab|rec)"', content[0]):
        entries = parse_mlf(lines, source)
        return {id: tuple(label.text for label in levels[0]) for id, levels in entries.items()}
    if _JSON_START.match(content[0]) or suffix == ".json":
        return _parse_json(lines, source)
    if content[0].startswith('File type = "ooTextFile'):
        raise InputError(f"{source}: a TextGrid has no utterance ids; give text, trn, ctm, MLF or JSON")
    # A majority decides, so that a damaged line is reported instead of changing the format.
    n_trn = sum(map(is_trn_line, content))
    if 2 * n_trn > len(content) or (n_trn and suffix == ".trn"):
        return parse_trn(uncommented, source)
    n_ctm = sum(_CTM_LINE.match(line) is not None for line in content)
    if 2 * n_ctm > len(content) or suffix == ".ctm":
        return {
            id: tuple(label for *_, label in segments)
            for id, segments in parse_ctm(uncommented, source).items()
        }
    if all(re.match(r"[^\s,;]+[,;]", line) for line in content):
        raise InputError(f"{source}: a comma or semicolon follows each id; separate the columns with tabs")
    table = parse_table(uncommented, source)
    return {id: tuple(rest.split()) for id, (_, rest) in table.items()}


def _parse_json(lines: list[str], source: str) -> Transcripts:
    try:
        results = json.loads("\n".join(lines))
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: is not valid JSON ({error.msg}); mend it") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: the JSON is too deep or holds a huge number; write it again") from None
    transcripts = {}
    for number, result in enumerate(results if isinstance(results, list) else [results], 1):
        match result:
            case {"id": str(id), "labels": list(labels)} if all(isinstance(label, str) for label in labels):
                if id in transcripts:
                    raise InputError(f"{source}: result {number} repeats the id {id!r}; remove or rename one")
                transcripts[id] = tuple(labels)
            case _:
                raise InputError(
                    f'{source}: result {number} needs an "id" string and a "labels" list of strings'
                )
    return transcripts
