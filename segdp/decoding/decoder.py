"""From a recording to its labels."""

from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any

import numpy as np

from segdp.corpus import Utterance
from segdp.decoding.options import DecodeOptions
from segdp.decoding.recordings import Recording, for_each, naming, read_recording
from segdp.decoding.result import Result
from segdp.decoding.system import System
from segdp.errors import NoPathError, SegdpError
from segdp.model.model import Model
from segdp.model.storage import DEFAULT_MODEL, load_model


class Decoder:
    """Decodes recordings with one model and one choice of options. Threads may share it.

    ``model`` is a ``Model``, a file, or the name of a bundled model. The keyword options are the fields of
    ``DecodeOptions``; with none, the search is exact and the bands recombine at phone boundaries.

    >>> Decoder("en", recombine="state").decode("data/demo.wav").labels[0]
    'sil'
    """

    def __init__(self, model: Model | str | PathLike[str] = DEFAULT_MODEL, **options: Any) -> None:
        self.options = DecodeOptions(**options)
        self.model = model if isinstance(model, Model) else load_model(model)
        self._system = System(self.model, self.options)
        self._scorer = self.model.scorer()

    def decode(
        self, audio: Recording, sample_rate: int | None = None, *, channel: int | None = None
    ) -> Result:
        """Decode a file, an ``Utterance``, or samples of shape (n,) or (n, n_channels) at ``sample_rate``.

        Channels are mixed down unless ``channel``, which counts from 1, picks one.
        """
        samples, sample_rate = read_recording(audio, sample_rate, channel)
        with naming(audio):
            features = self.model.front_end.features(samples, sample_rate)
            self._check_length(features)
            return self._system.decode(self._scorer(features, self._system.used_bands))

    def decode_all(
        self, utterances: Iterable[Utterance], *, jobs: int | None = None, channel: int | None = None
    ) -> Iterator[tuple[Utterance, Result | SegdpError]]:
        """Decode on ``jobs`` threads, by default one a core. Yields each utterance in turn with its outcome.

        An utterance that fails has its error in place of a result, and the others go on.
        """
        return for_each(lambda utterance: self.decode(utterance, channel=channel), utterances, jobs)

    def _check_length(self, features: np.ndarray) -> None:
        shortest = self._system.search.chains.min_frames.min()
        if len(features) < shortest:
            raise NoPathError(
                f"too short: it has {len(features)} frames, and the shortest unit needs {shortest}"
            )
