"""Kaldi data folders: wav.scp, and optionally text, utt2spk and segments."""

import logging
import math
import os
from pathlib import Path

from segdp.corpus.ids import sorted_by_id
from segdp.corpus.utterance import Corpus, Utterance, spoken_words
from segdp.errors import InputError
from segdp.formats.kaldi_text import read_table
from segdp.formats.text import finite_number
from segdp.formats.wav_scp import AudioEntry, read_wav_scp

logger = logging.getLogger(__name__)


def read_kaldi(wav_scp: Path, *, labels: bool) -> Corpus:
    """One utterance for each segment, or for each recording where there is no segments file."""
    root = wav_scp.parent
    recordings = read_wav_scp(wav_scp)
    paths = {id: locate(entry.path, root) for id, entry in recordings.items()}
    pieces: dict[str, tuple[str, tuple[float, float] | None]] = {id: (id, None) for id in recordings}
    if (root / "segments").is_file():
        pieces = dict(_read_segments(root / "segments", recordings))
    speakers = read_speakers(root / "utt2spk") if (root / "utt2spk").is_file() else {}
    texts = read_table(root / "text") if labels and (root / "text").is_file() else {}
    if orphans := [id for id in texts if id not in pieces]:
        logger.warning(
            "%s: left out %d ids that have no audio, such as %r", root / "text", len(orphans), orphans[0]
        )
    utterances = [
        Utterance(
            id,
            paths[recording],
            speakers.get(id, id),
            spoken_words(texts[id][1].split()) if id in texts else None,
            span=span,
            channel=recordings[recording].channel,
        )
        for id, (recording, span) in pieces.items()
    ]
    return Corpus(root, "kaldi", sorted_by_id(utterances))


def locate(name: str, root: Path) -> Path:
    """Find a relative path from the data folder, from here, or from the recipe's folder above the data."""
    bases = [root, Path(), *Path(os.path.abspath(root)).parents[:3]]
    spellings = dict.fromkeys([os.path.expanduser(name), name.replace("\\", "/")])
    candidates = (base / spelling for spelling in spellings for base in bases)
    return next(filter(os.path.exists, candidates), Path(name))


def read_speakers(path: Path) -> dict[str, str]:
    table = read_table(path)
    for id, (number, speaker) in table.items():
        if len(speaker.split()) != 1:
            raise InputError(f"{path}:{number}: {id!r} needs exactly one speaker; write 'id speaker'")
    return {id: speaker for id, (_, speaker) in table.items()}


def _read_segments(
    path: Path, recordings: dict[str, AudioEntry]
) -> dict[str, tuple[str, tuple[float, float]]]:
    segments = {}
    for id, (number, text) in read_table(path).items():
        fields = text.split()
        start, end = map(finite_number, fields[1:]) if len(fields) == 3 else (None, None)
        if end == -1:
            end = math.inf
        if start is None or end is None or not 0 <= start <= end:
            raise InputError(
                f"{path}:{number}: cannot read {text[:60]!r}; "
                "write 'id recording start end', in seconds with a decimal point, the start first"
            )
        if fields[0] not in recordings:
            raise InputError(f"{path}:{number}: the recording {fields[0]!r} is not in wav.scp; add it there")
        segments[id] = fields[0], (start, end)
    return segments
