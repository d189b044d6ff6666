"""From a recording to its labels."""

from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any

from segdp.acoustic.window import FrameScores
from segdp.corpus import Utterance
from segdp.decoding.options import DecodeOptions, check_count
from segdp.decoding.recordings import Recording, for_each, naming, observe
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
        scores, duration = self._scores(audio, sample_rate, channel)
        with naming(audio):
            return self._system.decode(scores, duration)

    def nbest(
        self, audio: Recording, sample_rate: int | None = None, *, n: int, channel: int | None = None
    ) -> list[Result]:
        """The ``n`` best distinct strings of labels, best first, each with its own best segmentation."""
        check_count("n", n)
        scores, duration = self._scores(audio, sample_rate, channel)
        with naming(audio):
            return self._system.decode_nbest(scores, n, duration)

    def decode_all(
        self, utterances: Iterable[Utterance], *, jobs: int | None = None, channel: int | None = None
    ) -> Iterator[tuple[Utterance, Result | SegdpError]]:
        """Decode on ``jobs`` threads, by default one a core. Yields each utterance in turn with its outcome.

        An utterance that fails has its error in place of a result, and the others go on.
        """
        return for_each(lambda utterance: self.decode(utterance, channel=channel), utterances, jobs)

    def nbest_all(
        self, utterances: Iterable[Utterance], *, n: int, jobs: int | None = None, channel: int | None = None
    ) -> Iterator[tuple[Utterance, list[Result] | SegdpError]]:
        """``nbest`` for many utterances, in the manner of ``decode_all``."""
        return for_each(lambda utterance: self.nbest(utterance, n=n, channel=channel), utterances, jobs)

    def _scores(self, audio: Recording, rate: int | None, channel: int | None) -> tuple[FrameScores, float]:
        """A recording's frame scores, and its length in seconds."""
        seen = observe(self.model.front_end, audio, rate, channel)
        n_frames, shortest = len(seen.features), self._system.search.chains.min_frames.min()
        if n_frames < shortest:
            with naming(audio):
                raise NoPathError(
                    f"too short: it has {n_frames} frames, and the shortest unit needs {shortest}"
                )
        return self._scorer(seen.features, self._system.used_bands, seen.energies), seen.duration
