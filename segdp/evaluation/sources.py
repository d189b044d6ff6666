"""Where references, hypotheses and speakers come from: a file, a corpus or a mapping."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from segdp.corpus import Utterance, read_corpus
from segdp.corpus.listing import AUDIO_SUFFIXES
from segdp.corpus.utterance import spoken_words
from segdp.errors import InputError, OptionError, SegdpError
from segdp.formats.kaldi_text import read_table
from segdp.formats.transcripts import Transcripts, read_transcripts
from segdp.language.lexicon import Lexicon

FilePath = str | os.PathLike[str]
Source = FilePath | Mapping[str, Sequence[str]]

_MAX_WORDS_LISTED = 50

logger = logging.getLogger(__name__)


def source_name(source: Source, role: str) -> str:
    """What a message calls a source."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else f"the {role}"


def read_labels(source: Source) -> Transcripts:
    """Each id's labels without sentence marks. In a mapping, a string stands for its words."""
    if isinstance(source, str | os.PathLike):
        if Path(source).suffix.lower() in (".phn", ".wrd", ".textgrid"):
            raise InputError(
                f"{source}: holds one recording's timed labels; give its audio file or its corpus instead"
            )
        source = read_transcripts(source)
    return {
        id: spoken_words([labels] if isinstance(labels, str) else labels) for id, labels in source.items()
    }


def read_references(source: Source, *, words: bool) -> tuple[Transcripts, dict[str, str]]:
    """The references, and their speakers if `source` is a corpus, which gives its words or its phones."""
    if not isinstance(source, str | os.PathLike) or not _is_corpus(Path(source)):
        return read_labels(source), {}
    utterances = read_corpus(source, on_failure=_refuse).utterances
    transcripts = {u.id: labels for u in utterances if (labels := _corpus_labels(u, words)) is not None}
    kind = "words" if words else "timed phones"
    if not transcripts and not words and any(u.words for u in utterances):
        raise OptionError(
            f"{source}: has words but no timed phones; score its words with --words, "
            "or their pronunciations with --lexicon FILE"
        )
    if not transcripts:
        raise InputError(f"{source}: no utterance has {kind}; give a labelled corpus or a transcript file")
    if unlabelled := [u.id for u in utterances if u.id not in transcripts]:
        logger.warning(
            "%s: left out %d utterances with no %s, such as %r", source, len(unlabelled), kind, unlabelled[0]
        )
    return transcripts, {u.id: u.speaker for u in utterances}


def pronounce(transcripts: Transcripts, lexicon_path: FilePath) -> Transcripts:
    """Replace each word by its first pronunciation."""
    lexicon = Lexicon.read(lexicon_path)
    words = {id: lexicon.tokenise(labels) for id, labels in transcripts.items()}
    holders = {word: id for id in reversed(words) for word in words[id]}
    if unknown := sorted(word for word in holders if word not in lexicon):
        listed = ", ".join(f"{word} (in {holders[word]})" for word in unknown[:_MAX_WORDS_LISTED])
        more = ", ..." if len(unknown) > _MAX_WORDS_LISTED else ""
        raise InputError(f"{lexicon_path}: lacks {len(unknown)} reference words: {listed}{more}; add them")
    phones = {word: lexicon.lookup(word)[0].phones for word in holders}
    return {id: tuple(phone for word in words[id] for phone in phones[word]) for id in words}


def without_punctuation(transcripts: Transcripts) -> Transcripts:
    """Words without the punctuation around them."""
    no_words = Lexicon({})
    return {id: no_words.tokenise(labels) for id, labels in transcripts.items()}


def read_speakers(source: FilePath | Mapping[str, str]) -> dict[str, str]:
    """Each id's speaker, from a mapping or from Kaldi's utt2spk."""
    if isinstance(source, Mapping):
        return dict(source)
    table = read_table(source)
    for id, (number, speaker) in table.items():
        if len(speaker.split()) != 1:
            raise InputError(f"{source}:{number}: {id!r} needs exactly one speaker; write 'id speaker'")
    return {id: speaker for id, (_, speaker) in table.items()}


def speaker_in_id(id: str) -> str:
    """The id up to its first hyphen or underscore, which is the speaker in TIMIT and LibriSpeech."""
    return re.split("[-_]", id)[0] or id


def _refuse(error: SegdpError) -> None:
    """An error rate over only some of the references would pass for the whole."""
    raise error


def _is_corpus(path: Path) -> bool:
    return os.path.isdir(path) or path.suffix.lower() in (".scp", ".fileids", *AUDIO_SUFFIXES)


def _corpus_labels(utterance: Utterance, words: bool) -> tuple[str, ...] | None:
    if words:
        return utterance.words
    return None if utterance.timed_phones is None else tuple(label.text for label in utterance.timed_phones)
