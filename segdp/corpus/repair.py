"""Fits timed labels to the audio that they describe."""

import os
from collections.abc import Iterable

from segdp.corpus.utterance import Label
from segdp.errors import InputError

MAX_OVERRUN = 0.25  # seconds; more than rounding to frames or a lost header explains


def clip_labels(
    labels: Iterable[Label], n_samples: int, rate: int, source: str | os.PathLike[str]
) -> tuple[tuple[Label, ...], int]:
    """The labels cut to the audio, and how many of them needed repair.

    A label of zero length is counted and kept, since it is still part of the transcript. An overrun past
    `MAX_OVERRUN` is refused, in a message that names `source`.
    """
    clipped = []
    n_repaired = 0
    for label in labels:
        if label.end > n_samples + MAX_OVERRUN * rate:
            raise InputError(
                f"{source}: the label {label.text!r} ends at {label.end / rate:.2f} s but the audio at "
                f"{n_samples / rate:.2f} s; check that the labels belong to this audio and its sample rate"
            )
        start = min(max(label.start, 0), n_samples)
        clipped.append(Label(label.text, start, min(max(label.end, start), n_samples)))
        n_repaired += clipped[-1] != label or label.start == label.end
    return tuple(clipped), n_repaired
