"""The passes of training: their schedule, and what one does."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from segdp.model.model import Model
from segdp.parallel import check_stop, ordered_map
from segdp.training.baum_welch import BandStatistics, band_statistics, updated_band
from segdp.training.data import Shard
from segdp.training.mixtures import split_mixtures
from segdp.training.options import TrainOptions
from segdp.training.segmentation import realigned

_FLAT_START_SHARDS = 10  # single Gaussians need no more data than this to find their feet


@dataclass(frozen=True)
class Pass:
    """Align if asked, re-estimate every band, and then split the mixtures if asked."""

    realign: str | None = None  # the level at which the bands recombine in the alignment
    split_to: int | None = None
    on_a_sample: bool = False


def schedule(options: TrainOptions, *, flat_start: bool) -> list[Pass]:
    """Mixtures double from one Gaussian. Until they do, the bands are too weak to be aligned apart."""
    passes = []
    if flat_start:
        passes += [Pass("state", on_a_sample=True)] * options.flat_passes
    n_components = 1
    while n_components < options.gaussians:
        passes += [Pass("state" if n_components == 1 else "phone"), *[Pass()] * (options.passes - 1)]
        n_components = min(2 * n_components, options.gaussians)
        passes[-1] = replace(passes[-1], split_to=n_components)
    passes += 2 * [Pass("phone"), *[Pass()] * (options.passes - 1)]
    # Flat models have nothing to align with.
    return [Pass(on_a_sample=flat_start), *passes]


def run_pass(
    step: Pass,
    model: Model,
    shards: Sequence[Shard],
    options: TrainOptions,
    variance_floor: np.ndarray,
    jobs: int | None,
) -> tuple[Model, list[Shard], list[BandStatistics]]:
    """The new model, the shards with their new segmentations, and the statistics under the old model."""
    shards = list(shards)
    chosen = range(0, len(shards), -(-len(shards) // _FLAT_START_SHARDS) if step.on_a_sample else 1)
    work = partial(_expectation, model, step.realign, options.keep_boundaries)
    totals: list[BandStatistics] = []
    for i, (segmentations, statistics) in zip(
        chosen, ordered_map(work, shards[:: chosen.step], jobs=jobs), strict=True
    ):
        shards[i] = replace(shards[i], segmentations=segmentations)
        totals = list(map(operator.add, totals, statistics)) if totals else statistics

    bands = []
    for band, total, columns in zip(model.bands, totals, model.front_end.columns, strict=True):
        band = updated_band(band, total, variance_floor[columns], options.order)
        if step.split_to:
            grown = split_mixtures(
                band.emissions, total.occupancy, step.split_to, options.frames_per_gaussian
            )
            band = replace(band, emissions=grown)
        bands.append(band)
    return replace(model, bands=tuple(bands)), shards, totals


def _expectation(
    model: Model, realign: str | None, keep_boundaries: bool, shard: Shard
) -> tuple[tuple[np.ndarray, ...], list[BandStatistics]]:
    features = shard.features()
    if realign:
        scorer, segmentations = model.scorer(), list(shard.segmentations)
        for i, (example, (start, end)) in enumerate(zip(shard.examples, pairwise(shard.bounds), strict=True)):
            if not (example.timed and keep_boundaries):
                segmentations[i] = realigned(model, example, scorer(features[start:end]), realign)
        shard = replace(shard, segmentations=tuple(segmentations))
    segments, statistics = shard.segments(), []
    for band, columns in zip(model.bands, model.front_end.columns, strict=True):
        check_stop()
        statistics.append(band_statistics(band, features[:, columns], segments))
    return shard.segmentations, statistics
