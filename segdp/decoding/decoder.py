"""From a recording to its labels."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from segdp.acoustic.window import FrameScores
from segdp.corpus import Utterance
from segdp.decoding.options import DecodeOptions, check_count
from segdp.decoding.recordings import Recording, for_each_observed, naming, observe
from segdp.decoding.result import Result
from segdp.decoding.system import System
from segdp.errors import NoPathError, SegdpError
from segdp.frontend.features import Observation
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

        Channels are mixed down unless ``channel``, which counts from 1, picks one. Features are a mapping
        from each stream's name to an array (n_frames, n_features) or a file, or one matrix that holds them all.
        """
        return self._decode(audio, observe(self.model.front_end, audio, sample_rate, channel))

    def nbest(
        self, audio: Recording, sample_rate: int | None = None, *, n: int, channel: int | None = None
    ) -> list[Result]:
        """The ``n`` best distinct strings of labels, best first, each with its own best segmentation."""
        check_count("n", n)
        return self._nbest(n, audio, observe(self.model.front_end, audio, sample_rate, channel))

    def decode_all(
        self, utterances: Iterable[Utterance], *, jobs: int | None = None, channel: int | None = None
    ) -> Iterator[tuple[Utterance, Result | SegdpError]]:
        """Decode on ``jobs`` threads, by default one a core. Yields each utterance in turn with its outcome.

        An utterance that fails has its error in place of a result, and the others go on. A model that
        normalises by speaker pools each speaker's utterances first.
        """
        return for_each_observed(self._decode, self.model.front_end, utterances, jobs, channel)

    def nbest_all(
        self, utterances: Iterable[Utterance], *, n: int, jobs: int | None = None, channel: int | None = None
    ) -> Iterator[tuple[Utterance, list[Result] | SegdpError]]:
        """``nbest`` for many utterances, in the manner of ``decode_all``."""
        check_count("n", n)
        return for_each_observed(partial(self._nbest, n), self.model.front_end, utterances, jobs, channel)

    def _decode(self, audio: Recording, seen: Observation) -> Result:
        with naming(audio):
            return self._timed(self._system.decode(self._scores(seen), seen.duration))

    def _nbest(self, n: int, audio: Recording, seen: Observation) -> list[Result]:
        with naming(audio):
            return list(map(self._timed, self._system.decode_nbest(self._scores(seen), n, seen.duration)))

    def _timed(self, result: Result) -> Result:
        return replace(result, frame_rate=self.model.front_end.frame_rate)

    def _scores(self, seen: Observation) -> FrameScores:
        n_frames, shortest = len(seen.features), self._system.search.chains.min_frames.min()
        if n_frames < shortest:
            raise NoPathError(f"too short: it has {n_frames} frames, and the shortest unit needs {shortest}")
        return self._scorer(seen.features, self._system.used_bands, seen.energies)
