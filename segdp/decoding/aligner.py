"""Forced alignment: where the words or phones that were spoken lie in a recording."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from segdp.corpus import Utterance
from segdp.corpus.timit_protocol import TO_39, TO_48
from segdp.decoding import tiers
from segdp.decoding.confidence import UnitPosteriors
from segdp.decoding.loops import model_speller
from segdp.decoding.options import DecodeOptions
from segdp.decoding.recordings import Recording, for_each_observed, name_of, naming, observe
from segdp.decoding.result import Result
from segdp.decoding.system import System
from segdp.errors import InputError, NoPathError, OptionError, SegdpError
from segdp.frontend.features import Observation
from segdp.language.network import Network, Spelling, transcript_network
from segdp.language.spelling import Speller, describe_unknown, unknown_words
from segdp.model.model import FILLER, SILENCE, Model
from segdp.model.storage import DEFAULT_MODEL, load_model

_EXACT_CELLS = 2_000_000  # nodes times frames; a larger alignment gets a beam
_BEAM = 300.0
_PAUSE_INSIDE_PHONES = -10.0  # or the closure of every stop would be called a pause
_LONGEST_PHONE = 2.0  # seconds
_LEAST_CONFIDENCE = 0.12
_NOT_FOR_ALIGNING = ("words", "lm", "lm_scale", "insertion_penalty")

logger = logging.getLogger(__name__)


class Aligner:
    """Aligns recordings with their words or phones. Threads may share it.

    The keyword options are those of ``DecodeOptions`` that do not concern a language model. A word that
    ``lexicon`` lacks is aligned with the model's ``filler``; with ``unknown_words="skip"`` its utterance
    fails, and with ``"fail"`` the whole batch does.

    >>> result = Aligner("en").align("data/demo.wav", phones="sil dh ah")
    >>> [phone.label for phone in result.phones][:3]
    ['sil', 'dh', 'ah']
    """

    def __init__(
        self,
        model: Model | str | PathLike[str] = DEFAULT_MODEL,
        *,
        unknown_words: str = "filler",
        **options: Any,
    ) -> None:
        if refused := [name for name in _NOT_FOR_ALIGNING if name in options]:
            raise OptionError(f"{refused[0]} does not go with alignment, where the transcript is given")
        if unknown_words not in ("filler", "skip", "fail"):
            raise OptionError(f"unknown-words must be filler, skip or fail, not {unknown_words!r}")
        self.options = DecodeOptions(**options)
        self.model = model if isinstance(model, Model) else load_model(model)
        self._unknown_words = unknown_words
        self._scorer = self.model.scorer()
        # Wrong weights are a wrong call, to be refused now and not once for each utterance.
        System(self.model, self.options, transcript_network([[Spelling(((0,),))]], None, None))

    def align(
        self,
        audio: Recording,
        sample_rate: int | None = None,
        *,
        text: str | Sequence[str] | None = None,
        phones: str | Sequence[str] | None = None,
        channel: int | None = None,
    ) -> Result:
        """Align a recording, given as for ``Decoder.decode``, with its ``text`` or its ``phones``."""
        if (text is None) == (phones is None):
            raise OptionError("give either the text or the phones to align")
        words = None if text is None else _split(text)
        if words is not None:
            self._report_unknown([(name_of(audio) or "the text", words)])
        seen = observe(self.model.front_end, audio, sample_rate, channel)
        return self._align(audio, seen, words, _split(phones or ()))

    def align_all(
        self,
        utterances: Iterable[Utterance],
        *,
        labels: str | None = None,
        jobs: int | None = None,
        channel: int | None = None,
    ) -> Iterator[tuple[Utterance, Result | SegdpError]]:
        """Align each utterance with its own ``labels``, as ``Decoder.decode_all`` decodes them.

        ``labels`` is "words" or "phones". By default it is words wherever there are words and a lexicon.
        """
        if labels not in (None, "words", "phones"):
            raise OptionError(f"labels must be words or phones, not {labels!r}")
        utterances = list(utterances)
        if labels is None and all(u.timed_phones for u in utterances) and not self._has_lexicon():
            labels = "phones"

        def words_of(utterance: Utterance) -> Sequence[str] | None:
            return (
                None
                if labels == "phones" or (labels is None and not utterance.words)
                else utterance.words or ()
            )

        def phones_of(utterance: Utterance) -> list[str]:
            return (
                [label.text for label in utterance.timed_phones or ()] if words_of(utterance) is None else []
            )

        if transcripts := [(u.id, words) for u in utterances if (words := words_of(u))]:
            self._report_unknown(transcripts)
            for word in {word for _, words in transcripts for word in self._speller.lexicon.tokenise(words)}:
                self._speller.spellings(word)  # names a phone that the model lacks before any work starts
        self._phone_units(sorted({phone for utterance in utterances for phone in phones_of(utterance)}))
        return for_each_observed(
            lambda u, seen: self._align(u, seen, words_of(u), phones_of(u)),
            self.model.front_end,
            utterances,
            jobs,
            channel,
        )

    @cached_property
    def _speller(self) -> Speller:
        return model_speller(self.model, self.options.lexicon, self.options.recombine)

    def _has_lexicon(self) -> bool:
        try:
            return self.options.lexicon is not None or bool(self._speller)
        except SegdpError:
            return False

    @property
    def _filler(self) -> int | None:
        return self.model.filler if self._unknown_words == "filler" else None

    def _report_unknown(self, transcripts: Iterable[tuple[str, Sequence[str]]]) -> None:
        unknown = unknown_words(self._speller.lexicon, transcripts)
        if unknown and self._unknown_words == "fail":
            raise InputError(describe_unknown(unknown, "add them to it"))
        if unknown and self._filler is not None:
            logger.warning(describe_unknown(unknown, f"the filler {FILLER!r} stands in"))

    def _align(
        self, audio: Recording, seen: Observation, words: Sequence[str] | None, phones: Sequence[str]
    ) -> Result:
        features, frame_rate = seen.features, self.model.front_end.frame_rate
        with naming(audio):
            network, n_needed = self._phone_network(phones) if words is None else self._word_network(words)
            if n_needed > len(features):
                raise NoPathError(
                    f"the transcript needs at least {n_needed / frame_rate:.2f} s, "
                    f"but the recording lasts {seen.duration:.2f} s"
                )
            options = self.options
            if (
                options.beam is None
                and options.search == "exact"
                and network.graph.n_nodes * len(features) > _EXACT_CELLS
            ):
                options = replace(options, beam=_BEAM)
            system = System(self.model, options, network)
            posteriors = UnitPosteriors(
                system.unit_chains, self._scorer(features, system.used_bands, seen.energies)
            )
            path = tiers.merge_silences(system.best_path(posteriors.scores), network, self.model.silence)
        phone_tier = system.phone_tier(path)
        per_frame = posteriors.along(phone_tier)
        self._check_plausible(name_of(audio) or "the recording", phone_tier, per_frame)
        return Result(
            path,
            tiers.run_tier(path, network, self.model.units),
            phone_tier.with_confidences(per_frame),
            tiers.word_tier(path, network)[0].with_confidences(per_frame),
            seen.duration,
            frame_rate,
        )

    def _word_network(self, words: Sequence[str]) -> tuple[Network, int]:
        """The network of a transcript, and the fewest frames that it can cover."""
        words = self._speller.lexicon.tokenise(words)
        if not words:
            raise InputError(
                "there is no transcript to align; give --text or --phones, or a .txt file beside it"
            )
        filler = [] if self._filler is None else [Spelling(((self._filler,),))]
        spellings = [self._speller.spellings(word) or filler for word in words]
        if missing := [word for word, each in zip(words, spellings, strict=True) if not each]:
            why = ", and the model has no filler" if self._unknown_words == "filler" else ""
            raise InputError(f"the lexicon lacks {', '.join(dict.fromkeys(missing))}{why}")
        min_frames = self.model.chains.min_frames.tolist()
        n_needed = sum(
            min(sum(min_frames[u] for run in s.runs for u in run) for s in each) for each in spellings
        )
        return transcript_network(spellings, words, self.model.silence), n_needed

    def _phone_network(self, phones: Sequence[str]) -> tuple[Network, int]:
        if self.options.recombine in ("syllable", "word"):
            raise OptionError(f"--recombine {self.options.recombine} needs words to align, not phones")
        units = self._phone_units(phones)
        if not units:
            raise InputError(
                "there is no transcript to align; give --text or --phones, or a .txt file beside it"
            )
        # A string that marks its pauses is taken at its word.
        pause = -np.inf if self.model.silence in units else _PAUSE_INSIDE_PHONES
        network = transcript_network([[Spelling(((u,),))] for u in units], None, self.model.silence, pause)
        return network, int(self.model.chains.min_frames[units].sum())

    def _phone_units(self, phones: Sequence[str]) -> list[int]:
        """Each phone as typed, else without case and stress, else folded as TIMIT's are, which deletes q."""
        index = {label: unit for unit, label in enumerate(self.model.units)}
        units, missing = [], []
        for phone in phones:
            plain = phone.lower().rstrip("012")
            forms = (
                phone,
                plain,
                TO_48.get(plain),
                TO_39.get(plain),
                SILENCE if plain in ("sp", "") else None,
            )
            if (found := next((form for form in forms if form in index), None)) is not None:
                units.append(index[found])
            elif plain != "q":
                missing.append(phone)
        if missing:
            raise InputError(
                f"the model lacks the phones {', '.join(dict.fromkeys(missing))}; see segdp info"
            )
        return units

    def _check_plausible(self, name: str, phones: tiers.Tier, confidence: np.ndarray) -> None:
        frame_rate = self.model.front_end.frame_rate
        durations = np.diff(phones.bounds) / frame_rate
        is_speech = (phones.units != self.model.silence) & (phones.units != self.model.filler)
        longest = durations[is_speech].max(initial=0)
        if longest > _LONGEST_PHONE:
            symptom = f"one {self.model.unit_kind[:-1]} lasts {longest:.1f} s"
        elif (mean := confidence.mean(dtype=float)) < _LEAST_CONFIDENCE:
            symptom = f"the mean confidence is only {mean:.2f}"
        elif (
            longest := _longest_false_pause(phones, self.model.silence, confidence) / frame_rate
        ) > _LONGEST_PHONE:
            symptom = f"a pause of {longest:.1f} s does not sound like silence"
        else:
            return
        logger.warning("%s: %s; check that the transcript covers the recording", name, symptom)


def _longest_false_pause(phones: tiers.Tier, silence: int | None, confidence: np.ndarray) -> int:
    means = phones.with_confidences(confidence).confidences
    assert means is not None
    return int(np.diff(phones.bounds)[(phones.units == silence) & (means < 0.4)].max(initial=0))


def _split(labels: str | Sequence[str]) -> list[str]:
    return labels.split() if isinstance(labels, str) else list(labels)
