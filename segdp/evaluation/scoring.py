"""Scores a set of hypotheses against their references."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping

from segdp.calls import checked
from segdp.errors import InputError, OptionError
from segdp.evaluation import sources
from segdp.evaluation.alignment import edit_costs
from segdp.evaluation.error_rates import count_errors
from segdp.evaluation.folding import LabelMap, fold_labels, read_label_map, vocabulary
from segdp.evaluation.report import ScoreReport, UtteranceScore
from segdp.evaluation.sources import FilePath, Source
from segdp.formats.transcripts import Transcripts

logger = logging.getLogger(__name__)


@checked
def score(
    reference: Source,
    hypothesis: Source,
    *,
    label_map: FilePath | LabelMap | None = None,
    ignore: Iterable[str] = (),
    costs: str = "unit",
    words: bool = False,
    lexicon: FilePath | None = None,
    speakers: FilePath | Mapping[str, str] | None = None,
    ignore_case: bool | None = None,
    skip_missing: bool = False,
) -> ScoreReport:
    """Count the substitutions, deletions and insertions that turn references into hypotheses.

    Args:
        reference: A transcript file, a mapping from id to labels, or a corpus, which gives its timed phones.
        hypothesis: A transcript file (text, trn, ctm, MLF or JSON) or a mapping.
        label_map: "timit39", a file of ``from to`` lines or a mapping, applied to both sides.
        ignore: Labels to drop from both sides, such as "sil".
        costs: Substitution, deletion and insertion costs: "unit" (1/1/1), "sclite" (4/3/3), "htk" (10/7/7).
        words: The labels are words: a corpus gives its words, and punctuation and case do not count.
        lexicon: The references are words, to be replaced by their first pronunciations in this file.
        speakers: Each id's speaker, or an utt2spk file. The default is the corpus's, or the id's first part.
        ignore_case: By default case is ignored, unless one side has labels that differ in case alone.
        skip_missing: Leave out the references that have no hypothesis, instead of counting them as deleted.

    >>> score({"u1": "k ae t"}, {"u1": "sil k ae d"}, ignore=["sil"]).counts
    ErrorCounts(substitutions=1, deletions=0, insertions=0, n_reference=3)
    """
    edit_costs(costs)
    if words and lexicon is not None:
        raise OptionError("--words scores words and --lexicon scores their phones; give only one of them")
    names = sources.source_name(reference, "reference"), sources.source_name(hypothesis, "hypothesis")
    references, speaker_of = sources.read_references(reference, words=words or lexicon is not None)
    hypotheses = _respell_ids(sources.read_labels(hypothesis), references)
    missing, extra = _unpaired_ids(references, hypotheses, names, skip_missing)
    references = {id: references[id] for id in sorted(references) if id in hypotheses or not skip_missing}
    hypotheses = {id: hypotheses[id] for id in references if id in hypotheses}
    if empty := [id for id in hypotheses if references[id] and not hypotheses[id]]:
        logger.warning("%s: the hypothesis is empty for %s; counted as deleted", names[1], _some(empty))

    if lexicon is not None:
        references = sources.pronounce(references, lexicon)
    if words:
        references, hypotheses = map(sources.without_punctuation, (references, hypotheses))
    references, hypotheses = fold_labels(
        references,
        hypotheses,
        label_map={} if label_map is None else read_label_map(label_map),
        ignore={ignore} if isinstance(ignore, str) else set(ignore),
        ignore_case=True if words and ignore_case is None else ignore_case,
    )
    _check_comparable(vocabulary(references), vocabulary(hypotheses), names)

    if speakers is not None:
        speaker_of = sources.read_speakers(speakers)
        if unlisted := [id for id in references if id not in speaker_of]:
            source = sources.source_name(speakers, "list of speakers")
            raise InputError(f"{source}: has no speaker for {_some(unlisted)}; list every reference id")
    utterances = []
    for id, spoken in references.items():
        speaker, recognised = speaker_of.get(id) or sources.speaker_in_id(id), hypotheses.get(id, ())
        counts = count_errors(spoken, recognised, costs=costs)
        utterances.append(UtteranceScore(id, speaker, spoken, recognised, counts))
    return ScoreReport(tuple(utterances), costs, tuple(missing), tuple(extra))


def _respell_ids(hypotheses: Transcripts, references: Transcripts) -> Transcripts:
    """Give a hypothesis its reference's id where the two differ in case alone, and no other is meant."""
    waiting = [id for id in references if id not in hypotheses]
    strays = [id for id in hypotheses if id not in references]
    n_alike = Counter(id.lower() for id in waiting + strays)
    spelling = {id.lower(): id for id in waiting if n_alike[id.lower()] == 2}
    renamed = {id: spelling[id.lower()] for id in strays if id.lower() in spelling}
    return {renamed.get(id, id): labels for id, labels in hypotheses.items()}


def _unpaired_ids(
    references: Transcripts, hypotheses: Transcripts, names: tuple[str, str], skip_missing: bool
) -> tuple[list[str], list[str]]:
    for transcripts, name in zip((references, hypotheses), names, strict=True):
        if not transcripts:
            raise InputError(f"{name}: holds no utterance; write each on a line, as 'id label label ...'")
    missing, extra = sorted(references.keys() - hypotheses), sorted(hypotheses.keys() - references)
    if len(missing) == len(references):
        raise InputError(
            f"{names[1]}: shares no id with {names[0]} ({extra[0]!r} against {missing[0]!r}); "
            "name the utterances alike"
        )
    if missing:
        fate = "left out" if skip_missing else "counted as deleted, unless you give --skip-missing"
        logger.warning("%s: no hypothesis for %s; %s", names[1], _some(missing), fate)
    if extra:
        logger.warning("%s: no reference for %s; not scored", names[0], _some(extra))
    return missing, extra


def _check_comparable(spoken: set[str], recognised: set[str], names: tuple[str, str]) -> None:
    if not spoken:
        raise InputError(f"{names[0]}: no label is left to score; check the file, --map and --ignore")
    if "h#" in spoken - recognised:
        logger.warning("%s: has TIMIT's 61 phones; the usual figure needs --map timit39", names[0])
    elif "sil" in recognised - spoken:
        logger.warning("%s: has no 'sil', so each one recognised is an error; try --ignore sil", names[0])
    if len(foreign := recognised - spoken) >= 10 and len(foreign) > 4 * len(recognised & spoken):
        logger.warning(
            "%s: most of its labels, such as %r, never occur in %s; if the two use other units, "
            "give --lexicon or --map",
            names[1],
            min(foreign),
            names[0],
        )


def _some(ids: list[str]) -> str:
    shown = ", ".join(ids[:3]) + (", ..." if len(ids) > 3 else "")
    return f"{len(ids)} utterance{'s' * (len(ids) > 1)} ({shown})"
