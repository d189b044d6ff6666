"""Trains a network for each band from a Gaussian model's alignment, and re-aligns halfway."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from segdp.model.archive import write_archive
from segdp.model.model import Model
from segdp.parallel import ordered_map
from segdp.progress import Progress
from segdp.training.baum_welch import class_posteriors
from segdp.training.checkpoint import read_checkpoint
from segdp.training.data import Shard, TrainingData
from segdp.training.neural.augmentation import NO_STATE
from segdp.training.neural.learner import Learner
from segdp.training.options import TrainOptions
from segdp.training.segmentation import UNIT, aligned

logger = logging.getLogger(__name__)


def teacher_states(teacher: Model, shard: Shard) -> np.ndarray:
    """The likeliest state of a one-band model at each of a shard's frames."""
    states = np.full(shard.bounds[-1], NO_STATE, np.int32)
    for each in class_posteriors(teacher.bands[0], shard.features(), shard.segments()):
        states[each.frames] = each.states.start + each.posteriors.argmax(axis=0)
    return states


def train_networks(
    teacher: Model,
    first_states: np.ndarray,
    data: TrainingData,
    options: TrainOptions,
    checkpoint: Path | None,
    *,
    jobs: int | None,
    progress: Progress,
) -> Model:
    """The teacher's chains and bigram, with a network in each band of ``data`` for emissions."""
    front_end, (chains,) = data.shards[0].front_end, teacher.bands
    is_spectrum = front_end.layout.features == "energies" and front_end.bands[0].n_orders == 1
    learners = [
        Learner(columns.stop - columns.start, chains.n_states, options, seed, is_spectrum=is_spectrum)
        for seed, columns in enumerate(front_end.columns)
    ]
    states = np.tile(first_states, (len(learners), 1))
    n_done, fingerprint = 0, f"{data.fingerprint} {options}"
    if checkpoint and (saved := read_checkpoint(checkpoint, fingerprint)):
        n_done, states = saved[0]["n_done"], _restore(learners, saved[1])

    def model() -> Model:
        bands = (
            replace(chains, emissions=each.network(row)) for each, row in zip(learners, states, strict=True)
        )
        return replace(teacher, front_end=front_end, bands=tuple(bands), settings={})

    def run_epoch(epoch: int, band: int) -> float:
        # A chunk may come from anywhere, so one band's features are held, at half precision.
        columns = front_end.columns[band]
        features = np.concatenate([shard.features()[:, columns].astype(np.float16) for shard in data.shards])
        return learners[band].run_epoch(epoch, features, states[band])

    for epoch in range(n_done, options.epochs):
        if epoch == options.epochs // 2 > 0:
            states = _realigned(model(), data.shards, states, options.keep_boundaries, jobs)
        losses = list(ordered_map(partial(run_epoch, epoch), range(len(learners)), jobs=jobs))
        logger.debug("epoch %d of %d: losses %s", epoch + 1, options.epochs, np.round(losses, 3))
        if checkpoint:
            arrays = {f"{b}.{name}": x for b, each in enumerate(learners) for name, x in each.state().items()}
            write_archive(
                checkpoint, {"fingerprint": fingerprint, "n_done": epoch + 1}, {**arrays, "states": states}
            )
        progress("networks", epoch + 1, options.epochs)
    return model()


def _restore(learners: Sequence[Learner], arrays: dict[str, np.ndarray]) -> np.ndarray:
    for band, learner in enumerate(learners):
        prefix = f"{band}."
        learner.restore(
            {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}
        )
    return arrays["states"]


def _realigned(
    model: Model, shards: Sequence[Shard], states: np.ndarray, keep_boundaries: bool, jobs: int | None
) -> np.ndarray:
    """Each band's own states (n_bands, n_frames) under the networks, inside boundaries that all bands share."""
    scorer, states = model.scorer(), states.copy()

    def realign(shard: Shard) -> None:
        features, out = shard.features(), states[:, shard.offsets[0] : shard.offsets[-1]]
        for example, (start, end) in zip(shard.examples, pairwise(shard.bounds), strict=True):
            if not (example.timed and keep_boundaries):
                segments, path = aligned(model, example, scorer(features[start:end]), "phone")
                out[:, start:end] = (
                    np.repeat(model.bands[0].offsets[segments[UNIT]], np.diff(path.bounds)) + path.states
                )

    list(ordered_map(realign, shards, jobs=jobs))
    return states
