"""Warns of an alignment whose transcript does not seem to be what was said."""

import logging

import numpy as np

from segdp.decoding.tiers import Tier
from segdp.model.model import Model

_LONGEST_PHONE = 2.0  # seconds
_LEAST_CONFIDENCE = 0.12
_LEAST_PAUSE_CONFIDENCE = 0.4

logger = logging.getLogger(__name__)


def warn_if_implausible(name: str, model: Model, phones: Tier, confidence: np.ndarray) -> None:
    """``confidence`` is that of each frame."""
    durations = np.diff(phones.bounds) / model.front_end.frame_rate
    means = phones.with_confidences(confidence).confidences
    assert means is not None
    is_speech = (phones.units != model.silence) & (phones.units != model.filler)
    is_false_pause = (phones.units == model.silence) & (means < _LEAST_PAUSE_CONFIDENCE)
    if (longest := durations[is_speech].max(initial=0)) > _LONGEST_PHONE:
        symptom = f"one {model.unit_kind[:-1]} lasts {longest:.1f} s"
    elif (mean := confidence.mean(dtype=float)) < _LEAST_CONFIDENCE:
        symptom = f"the mean confidence is only {mean:.2f}"
    elif (longest := durations[is_false_pause].max(initial=0)) > _LONGEST_PHONE:
        symptom = f"a pause of {longest:.1f} s does not sound like silence"
    else:
        return
    logger.warning("%s: %s; check that the transcript covers the recording", name, symptom)
