"""Tunes the bigram's scale, the insertion penalty and the full band's weight on development data."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from segdp.acoustic.window import FrameScores
from segdp.corpus import Utterance
from segdp.decoding.options import DecodeOptions
from segdp.decoding.recordings import for_each, observe
from segdp.decoding.system import System
from segdp.errors import InputError, NoPathError, SegdpError
from segdp.evaluation.error_rates import ErrorCounts, count_errors
from segdp.model.model import Model, Settings
from segdp.parallel import ordered_map
from segdp.progress import Progress, no_progress
from segdp.training.labels import References

MAX_DEV_BYTES = 2**30  # of frame scores, which are kept for every trial to share

# The first step of the search in the scale, the penalty and the full band's weight; it is halved twice.
_FIRST_STEPS = {"phones": (1.0, 2.0, 0.2), "words": (2.0, 10.0, 0.2)}
_N_ROUNDS = 3

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DevSet:
    """Development utterances, scored once."""

    scores: dict[str, FrameScores]
    references: References

    def errors(self, system: System, jobs: int | None) -> ErrorCounts:
        def count(name: str) -> ErrorCounts:
            try:
                labels = system.decode(self.scores[name]).labels
            except NoPathError:
                labels = []
            return count_errors(self.references.labels[name], self.references.fold(labels))

        return sum(ordered_map(count, self.scores, jobs=jobs), ErrorCounts(0, 0, 0, 0))


def score_dev(
    model: Model,
    utterances: Sequence[Utterance],
    references: References,
    *,
    jobs: int | None,
    progress: Progress,
) -> DevSet:
    """Score the utterances that have references, up to ``MAX_DEV_BYTES``, taking the speakers in turn."""
    scorer = model.scorer()

    def scored(utterance: Utterance) -> FrameScores:
        seen = observe(model.front_end, utterance)
        return FrameScores.from_array(scorer(seen.features).to_array(), seen.energies)

    usable = _speakers_in_turn([utterance for utterance in utterances if utterance.id in references.labels])
    scores, n_bytes = {}, 0
    for done, (utterance, outcome) in enumerate(for_each(scored, usable, jobs), 1):
        progress("development set", done, len(usable))
        if isinstance(outcome, SegdpError):
            logger.warning("left out of tuning: %s", outcome)
            continue
        scores[utterance.id], n_bytes = outcome, n_bytes + 4 * outcome.n_frames * outcome.n_columns
        if n_bytes > MAX_DEV_BYTES:
            break
    if not scores:
        raise InputError("the development set has no utterance with readable audio and labels")
    if len(scores) < len(utterances):
        logger.info("tuning on %d of the %d development utterances", len(scores), len(utterances))
    return DevSet(scores, references)


def _speakers_in_turn(utterances: Sequence[Utterance]) -> list[Utterance]:
    counts: dict[str, int] = {}
    turns = []
    for utterance in utterances:
        counts[utterance.speaker] = counts.get(utterance.speaker, 0) + 1
        turns.append(counts[utterance.speaker])
    return [utterances[i] for i in np.argsort(turns, kind="stable")]


def tune_settings(
    model: Model,
    options: DecodeOptions,
    errors_of: Callable[[System], ErrorCounts],
    *,
    progress: Progress = no_progress,
) -> tuple[Settings, ErrorCounts]:
    """The settings with the fewest errors. Whatever ``options`` fixes stays fixed."""
    first = System(model, options)
    full_band = model.front_end.full_band
    has_free_weight = (
        options.weights is None
        and options.full_band_weight is None
        and full_band is not None
        and model.n_bands > 1
    )
    cost = first.bigram_cost

    def system_at(point: tuple[float, ...]) -> System:
        # A larger scale also costs each label more; the penalty gives that back, so the two axes are independent.
        scale, penalty, weight = point
        if options.insertion_penalty is None:
            penalty += cost * (scale - first.lm_scale)
        tried = replace(options, lm_scale=scale, insertion_penalty=round(penalty, 2))
        return System(model, replace(tried, full_band_weight=weight) if has_free_weight else tried)

    @cache
    def errors_at(point: tuple[float, ...]) -> ErrorCounts:
        return errors_of(system_at(point))

    def objective(point: tuple[float, ...]) -> float:
        return errors_at(point).errors if point[0] >= 0 and 0 <= point[2] <= 1 else np.inf

    is_free = (options.lm_scale is None and cost > 0, options.insertion_penalty is None, has_free_weight)
    start = (first.lm_scale, first.insertion_penalty, float(first.weights[full_band or 0].mean()))
    best = _pattern_search(objective, start, np.multiply(_FIRST_STEPS[first.task], is_free), progress)
    system = system_at(best)
    weights = tuple(system.weights.mean(axis=1).round(6).tolist())
    return Settings(weights, system.lm_scale, system.insertion_penalty), errors_at(best)


def _pattern_search(
    objective: Callable[[tuple[float, ...]], float],
    best: tuple[float, ...],
    steps: np.ndarray,
    progress: Progress,
) -> tuple[float, ...]:
    """Walk along each axis while that helps, in ever longer strides; then halve the steps."""
    for done in range(_N_ROUNDS):
        before = None
        while best != before:
            before = best
            for stride in [
                sign * axis for axis in np.diag(steps / 2**done) if axis.any() for sign in (1, -1)
            ]:
                while objective(trial := tuple(np.round(best + stride, 4).tolist())) < objective(best):
                    best, stride = trial, 2 * stride
        progress("tuning", done + 1, _N_ROUNDS)
    return best
