"""The one place where an experiment turns audio into frame scores, which all of a model's systems share."""

import time
from dataclasses import dataclass

import numpy as np

from segdp.acoustic.window import BLOCK_FRAMES, FrameScores
from segdp.corpus import Utterance
from segdp.decoding.recordings import naming
from segdp.experiments.conditions import Condition
from segdp.model.model import Model


@dataclass(frozen=True)
class Frames:
    scores: FrameScores
    band_seconds: np.ndarray  # the thread's CPU time for scoring each band


class FrameSource:
    """Scores utterances against one model in one condition. Threads may share it."""

    def __init__(self, model: Model, condition: Condition) -> None:
        self._model = model
        self._condition = condition
        self._scorer = model.scorer()

    def __call__(self, utterance: Utterance) -> Frames:
        samples, rate = self._condition.read(utterance)
        with naming(utterance):
            features = self._model.front_end.features(samples, rate)
        bands = [self._scorer(features, [band]) for band in range(self._model.n_bands)]
        # Filling the rows now keeps their page faults out of the first band's time.
        rows, seconds = np.full((bands[0].n_frames, bands[0].n_columns), 0, np.float32), np.zeros(len(bands))
        for start in range(0, len(rows), BLOCK_FRAMES):
            block = rows[start : start + BLOCK_FRAMES]
            for band, scores in enumerate(bands):
                began = time.thread_time()
                scores.fill(start, start + len(block), block)
                seconds[band] += time.thread_time() - began
        return Frames(FrameScores.from_array(rows), seconds)
