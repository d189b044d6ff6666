"""A model under one choice of options: its weights, its network, and the search over them."""

from os import PathLike

import numpy as np

from segdp.acoustic.bands import FrameScorer
from segdp.acoustic.window import FrameScores
from segdp.decoding import tiers
from segdp.decoding.joint import trained_joint, transitions_for
from segdp.decoding.loops import recognition_loop
from segdp.decoding.options import DecodeOptions
from segdp.decoding.result import Result
from segdp.errors import NoPathError, OptionError
from segdp.language.network import Network
from segdp.model.model import Model
from segdp.recombination.weights import check_weights, full_band_weights, parse_weights
from segdp.search.base import Search, SearchOptions
from segdp.search.choice import prepare_search
from segdp.search.path import Path, best_path

_WIDENINGS = 4  # a beam that loses every path is made four times as wide, this often, and then removed


class System:
    """Turns frame scores into results. Systems of one model can share an utterance's scores."""

    def __init__(self, model: Model, options: DecodeOptions, network: Network | None = None) -> None:
        """``network`` is what to search; by default it is the loop that the options ask for."""
        self.model = model
        self.options = options
        self.task = "words" if options.words else model.unit_kind
        tuned = model.settings_for(self.task, options.recombine)
        self.lm_scale = tuned.lm_scale if options.lm_scale is None else options.lm_scale
        self.insertion_penalty = (
            tuned.insertion_penalty if options.insertion_penalty is None else options.insertion_penalty
        )
        self.weights = self._weights(tuned.weights)
        self.used_bands = np.flatnonzero(self.weights.any(axis=1)).tolist()
        self.network = network or recognition_loop(model, options, self.lm_scale, self.insertion_penalty)
        self.unit_chains = model.chains.weighted(self.weights)
        self._chains = self.unit_chains.joined(self.network.runs)
        self._joint = trained_joint(model, options, self.network.runs)
        densities = self._joint and self._joint.densities
        self._own_scorer = (
            FrameScorer(model.bands, model.front_end.columns, densities=densities) if densities else None
        )
        self.search = self._prepare(options.beam)

    @property
    def bigram_cost(self) -> float:
        """About what the unscaled bigram charges for a label; 0 where words are all equally likely."""
        if self.task == "words":
            return 0.0 if self.options.lm is None else float(np.log(len(self.network.words or ()))) / 2
        log_bigram = self.model.log_bigram
        return float(-(np.exp(log_bigram) * log_bigram).sum(axis=1).mean())

    def decode(self, scores: FrameScores, duration: float | None = None) -> Result:
        return self.result(self.best_path(scores), duration)

    def decode_nbest(self, scores: FrameScores, n: int, duration: float | None = None) -> list[Result]:
        """The ``n`` best distinct strings of labels, best first."""
        from segdp.search.nbest import best_paths

        if self.options.search != "exact" or self.options.beam is not None:
            raise OptionError("--nbest goes only with --search exact, and with no --beam")
        network = self.network
        if network.node_word is None:
            labels, merged = np.array(network.runs)[network.graph.node_unit, 0], self.model.silence
        else:
            labels, merged = np.maximum(network.node_word, -1), None
        return [self.result(path, duration) for path in best_paths(self.search, scores, n, labels, merged)]

    def best_path(self, scores: FrameScores) -> Path:
        if self._own_scorer:
            scores = self._own_scorer.rescore(scores, self.used_bands)
        beam, search = self.options.beam, self.search
        for widening in range(_WIDENINGS + 1):
            if beam is None:
                break
            try:
                return best_path(search, scores)
            except NoPathError:
                beam = 4 * beam if widening < _WIDENINGS else None
                search = self._prepare(beam)
        return best_path(search, scores)

    def result(self, path: Path, duration: float | None = None) -> Result:
        path = tiers.merge_silences(path, self.network, self.model.silence)
        phones = self.phone_tier(path)
        if self.network.words is None:
            return Result(path, phones, phones, tiers.NO_TIER, duration)
        words, firsts = tiers.word_tier(path, self.network)
        return Result(path.merged(firsts), words, phones, words, duration)

    def phone_tier(self, path: Path) -> tiers.Tier:
        return tiers.phone_tier(path, self.network, self.model.units, self.unit_chains, self.weights)

    def _weights(self, tuned: tuple[float, ...]) -> np.ndarray:
        """(n_bands, n_units), summing to 1 over the bands."""
        model, given = self.model, self.options.weights
        if self.options.full_band_weight is not None:
            given = full_band_weights(self.options.full_band_weight, model.n_bands, model.front_end.full_band)
        elif isinstance(given, str | PathLike):
            given = parse_weights(given, model.n_bands, model.units)
        weights = check_weights(tuned if given is None else given, model.n_bands, len(model.units))
        has_runs = self.options.recombine in ("syllable", "word")
        if has_runs and ((weights > 0).any(axis=1) != (weights > 0).all(axis=1)).any():
            raise OptionError(
                f"with --recombine {self.options.recombine}, a band's weight is 0 for all units or none"
            )
        return weights / weights.sum(axis=0)

    def _prepare(self, beam: float | None) -> Search:
        options, trained = self.options, None
        if self._joint:
            units = self._joint.units(self.model.chains)
            trained = [units[run[0]] for run in self.network.runs]
        limits = SearchOptions(
            max_frames=self._max_frames(),
            paths_per_frame=options.paths_per_frame,
            beam=beam,
            length=options.length,
            max_length=options.max_length,
            max_async=options.max_async,
            transitions=transitions_for(options),
            trained=trained,
        )
        return prepare_search(self._chains, self.network.graph, options.recombine, options.search, limits)

    def _max_frames(self) -> np.ndarray | None:
        limit, min_frames = self.options.max_duration, self._chains.min_frames
        if limit is None:
            return None
        if limit == "auto":
            return np.array([self.model.max_frames[list(run)].sum() for run in self.network.runs])
        if limit < min_frames.min():
            raise OptionError(
                f"max-duration {limit} is less than the {min_frames.min()} frames of the shortest unit"
            )
        return np.full(len(min_frames), min(limit, 2**30))
