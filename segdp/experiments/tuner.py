"""Gives each of a model's systems its own settings, from development data in one condition."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from segdp.corpus import Utterance
from segdp.decoding.options import DecodeOptions
from segdp.decoding.recordings import for_each
from segdp.errors import InputError, SegdpError
from segdp.experiments.conditions import Condition
from segdp.experiments.frames import FrameSource
from segdp.experiments.store import Store
from segdp.experiments.systems import Entry, with_settings
from segdp.model.model import Model, Settings
from segdp.training.labels import References
from segdp.training.mce import mce_weights
from segdp.training.tuning import MAX_DEV_BYTES, DevSet, tune_settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tuned:
    settings: Settings
    dev_error_rate: float
    n_utterances: int


@dataclass
class Tuner:
    """The utterances are scored once, and only if an interrupted run has not already found the settings."""

    model: Model
    utterances: Sequence[Utterance]
    references: References
    condition: Condition
    store: Store
    jobs: int | None

    def tune(self, entry: Entry) -> Tuned:
        found = self.store.stage(
            self.store.digest(self._key, entry.options, entry.learn), lambda: self._search(entry)
        )
        settings = Settings(**{**found["settings"], "weights": tuple(found["settings"]["weights"])})
        return Tuned(settings, found["rate"], found["n_utterances"])

    def _search(self, entry: Entry) -> dict[str, Any]:
        dev, options = self._dev, DecodeOptions(**entry.options)
        errors_of = partial(dev.errors, jobs=self.jobs)
        settings, counts = tune_settings(self.model, options, errors_of)
        if entry.learn:
            weights = mce_weights(self.model, replace(options, **vars(settings)), dev, jobs=self.jobs)
            start = with_settings(self.model, options, settings)
            settings, counts = tune_settings(start, replace(options, weights=weights), errors_of)
        return {"settings": vars(settings), "rate": counts.rate, "n_utterances": len(dev.scores)}

    @cached_property
    def _key(self) -> str:
        labels = [" ".join(self.references.labels[utterance.id]) for utterance in self.utterances]
        return self.store.digest("tuning", self.model, self.utterances, labels, self.condition.key)

    @cached_property
    def _dev(self) -> DevSet:
        scores, n_bytes = {}, 0
        source = FrameSource(self.model, self.condition, self.utterances, self.jobs)
        for utterance, frames in for_each(source, self.utterances, self.jobs):
            if isinstance(frames, SegdpError):
                logger.warning("left out of tuning: %s", frames)
                continue
            scores[utterance.id] = frames.scores
            n_bytes += 4 * frames.scores.n_frames * frames.scores.n_columns
            if n_bytes > MAX_DEV_BYTES:
                break
        if not scores:
            raise InputError(
                f"no development utterance can be read ({self.condition.name}); see the warnings"
            )
        return DevSet(scores, self.references)
