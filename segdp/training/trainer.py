"""From a corpus to a model."""

import logging
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path

import numpy as np

from segdp._version import VERSION
from segdp.acoustic.bands import BandModel
from segdp.acoustic.joint import JointKind
from segdp.corpus import Utterance
from segdp.decoding.options import DecodeOptions
from segdp.errors import InputError, SegdpError
from segdp.frontend.bands import parse_layout
from segdp.frontend.features import FrontEnd
from segdp.frontend.spectra import FRAME_RATE
from segdp.language.bigram import estimate_bigram
from segdp.language.spelling import Speller
from segdp.model.model import FILLER, SILENCE, Model
from segdp.progress import Progress, no_progress
from segdp.training.checkpoint import load_checkpoint, save_checkpoint
from segdp.training.data import Shard, TrainingData, prepare_data
from segdp.training.joint import planned_kinds, train_joint
from segdp.training.labels import References, examples_of, inventory, references_of
from segdp.training.mixtures import flat_mixtures
from segdp.training.options import TrainOptions
from segdp.training.passes import run_pass, schedule
from segdp.training.segmentation import END, START, UNIT
from segdp.training.sources import Source, corpus_rate, dev_utterances, lexicon_for, training_utterances
from segdp.training.tuning import score_dev, tune_settings

_FEW_EXAMPLES = 3
_FIRST_STAY = 0.6
_DURATION_MARGIN = 1.25  # a unit's maximum duration, over the length that 99% of its examples keep within

logger = logging.getLogger(__name__)


def _warn(error: SegdpError) -> None:
    logger.warning("left out of training: %s", error)


def train(
    corpus: Source,
    options: TrainOptions | None = None,
    *,
    lexicon: str | PathLike[str] | None = None,
    dev: Source | None = None,
    checkpoint: str | PathLike[str] | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
    on_failure: Callable[[SegdpError], None] = _warn,
) -> Model:
    """Train a GMM-HMM for each unit in each band by Baum-Welch, and a bigram over the units.

    Parameters
    ----------
    corpus
        A folder in any known layout, or utterances. Where a folder marks a training part, only that is used.
    lexicon
        Spells the transcripts of utterances that have no timed phones; by default the corpus's own.
    dev
        Other speakers, on whom to tune the decoding settings.
    checkpoint
        A file that is written after each pass. Training resumes from it if the data and options are the same.
    on_failure
        Gets the error of each utterance that cannot be read or is too short for its labels. The rest are used.

    The model does not depend on ``jobs``, the number of threads.
    """
    options = options or TrainOptions()
    utterances, own_lexicon = training_utterances(corpus)
    layout = parse_layout(options.bands, corpus_rate(utterances))
    front_end = FrontEnd(layout, options.normalise_variance, concatenate=options.concatenate)
    spelling = lexicon_for(utterances, lexicon or own_lexicon, options.units)
    units = inventory(utterances, spelling, options)
    speller = Speller(units, spelling)
    examples = examples_of(utterances, units, speller, options)
    if not examples:
        raise InputError(
            "no utterance has usable labels: training needs timed phones, or words and a lexicon"
        )
    held_out = [] if dev is None else dev_utterances(dev, utterances)
    references = _dev_references(held_out, units, options.units, speller)

    n_states = np.array(
        [min(options.n_states, 3) if u in (SILENCE, FILLER) else options.n_states for u in units]
    )
    kinds = planned_kinds(options, n_states.tolist(), [band.n_dims for band in layout.bands])
    checkpoint = None if checkpoint is None else Path(checkpoint)
    if checkpoint:
        os.makedirs(checkpoint.parent, exist_ok=True)
    # The system's temporary folder may be held in memory; the checkpoint's is on a disk.
    with tempfile.TemporaryFile(dir=checkpoint and checkpoint.parent) as file:
        data = prepare_data(examples, front_end, units, n_states, file, jobs=jobs, progress=progress)
        for failure in data.failures:
            on_failure(failure)
        model = _flat_model(front_end, units, options.units, n_states, data)
        model, shards = _estimate(model, data, options, kinds, checkpoint, jobs, progress)
    model = replace(_with_counts(model, shards), provenance=_provenance(shards, options))
    if references is None:
        logger.info("with no development set, the decoding settings are defaults; --dev tunes them")
        return model
    return _tuned(model, held_out, references, jobs, progress)


def _dev_references(
    held_out: Sequence[Utterance], units: Sequence[str], task: str, speller: Speller
) -> References | None:
    if not held_out:
        return None
    references = references_of(held_out, units, task, speller)
    if not references.labels:
        raise InputError("the development set has no timed phones, and no transcript that the lexicon covers")
    return references


def _flat_model(
    front_end: FrontEnd, units: tuple[str, ...], unit_kind: str, n_states: np.ndarray, data: TrainingData
) -> Model:
    log_stay = np.full(n_states.sum(), np.log(_FIRST_STAY))
    bands = tuple(
        BandModel(
            np.arange(len(units)),
            n_states,
            log_stay,
            log_stay,
            flat_mixtures(len(log_stay), data.mean[columns], data.variance[columns]),
        )
        for columns in front_end.columns
    )
    return Model(
        front_end, units, unit_kind, bands, estimate_bigram([], len(set(units) - {FILLER})), n_states
    )


def _estimate(
    model: Model,
    data: TrainingData,
    options: TrainOptions,
    kinds: Sequence[JointKind],
    checkpoint: Path | None,
    jobs: int | None,
    progress: Progress,
) -> tuple[Model, Sequence[Shard]]:
    """Run the schedule and then train the joint models, or do what the checkpoint has left of that."""
    flat_start = any(example.timed is None for shard in data.shards for example in shard.examples)
    passes = schedule(options, flat_start=flat_start)
    fingerprint = f"{VERSION} {data.fingerprint} {model.units} {options}"
    resumed = checkpoint and load_checkpoint(checkpoint, fingerprint, data.shards)
    n_done, model, shards = resumed or (0, model, list(data.shards))
    for done, step in enumerate(passes[n_done:], n_done + 1):
        model, shards, totals = run_pass(step, model, shards, options, jobs)
        if options.uniform_transitions:
            model = replace(model, bands=tuple(map(_with_even_odds, model.bands)))
        per_frame = sum(total.log_likelihood for total in totals) / totals[0].occupancy.sum()
        logger.debug("pass %d of %d: log likelihood %.3f a frame", done, len(passes), per_frame)
        if checkpoint:
            save_checkpoint(checkpoint, fingerprint, done, model, shards)
        progress("Baum-Welch", done, len(passes))
    for kind in kinds[len(model.joint_models) :]:
        joint = train_joint(model, kind, shards, options, jobs)
        model = replace(model, joint_models=(*model.joint_models, joint))
        if checkpoint:
            save_checkpoint(checkpoint, fingerprint, len(passes), model, shards)
        progress("joint models", len(model.joint_models), len(kinds))
    return model, shards


def _with_even_odds(band: BandModel) -> BandModel:
    log_stay = np.full(band.n_states, np.log(0.5))
    return replace(band, log_stay=log_stay, log_first_stay=log_stay)


def _with_counts(model: Model, shards: Sequence[Shard]) -> Model:
    """The model with the bigram and the durations of the final segmentations."""
    strings = [each[UNIT] for shard in shards for each in shard.segmentations]
    n_loop = len(model.loop_units)
    log_bigram = estimate_bigram((np.where(string < n_loop, string, -1) for string in strings), n_loop)

    segments = np.concatenate([shard.segments() for shard in shards], axis=1)
    durations = [
        (segments[END] - segments[START])[segments[UNIT] == unit] for unit in range(len(model.units))
    ]
    if rare := [
        f"{u} ({len(d)})" for u, d in zip(model.units, durations, strict=True) if len(d) < _FEW_EXAMPLES
    ]:
        logger.warning("these units have few examples or none, and rest on floors: %s", ", ".join(rare))
    usual = np.percentile(segments[END] - segments[START], 99)
    longest = [np.percentile(d, 99) if len(d) >= 20 else d.max(initial=usual) for d in durations]
    max_frames = np.maximum(
        np.ceil(_DURATION_MARGIN * np.array(longest)).astype(int), model.chains.min_frames
    )
    return replace(model, log_bigram=log_bigram, max_frames=max_frames)


def _provenance(shards: Sequence[Shard], options: TrainOptions) -> dict[str, object]:
    utterances = [example.utterance for shard in shards for example in shard.examples]
    return {
        "segdp": VERSION,
        "n_utterances": len(utterances),
        "n_speakers": len({utterance.speaker for utterance in utterances}),
        "hours": round(sum(int(shard.bounds[-1]) for shard in shards) / FRAME_RATE / 3600, 3),
        "options": asdict(options),
    }


def _tuned(
    model: Model, held_out: Sequence[Utterance], references: References, jobs: int | None, progress: Progress
) -> Model:
    dev, rates = score_dev(model, held_out, references, jobs=jobs, progress=progress), {}
    for level in ("phone", "state") if model.n_bands > 1 else ("phone",):
        options = DecodeOptions(recombine=level)
        settings, counts = tune_settings(
            model, options, lambda system: dev.errors(system, jobs), progress=progress
        )
        key = f"{model.unit_kind}/{level}"
        model, rates[key] = (
            replace(model, settings={**model.settings, key: settings}),
            round(100 * counts.rate, 2),
        )
        logger.info("%s-level recombination: %.1f%% error on the development set", level, rates[key])
    return replace(model, provenance={**model.provenance, "dev_error_percent": rates})
