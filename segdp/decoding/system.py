"""A model under one choice of options: its weights, its network, and the search over them."""

from os import PathLike

import numpy as np

from segdp.acoustic.window import FrameScores
from segdp.decoding.options import DecodeOptions
from segdp.decoding.result import Result
from segdp.errors import NoPathError, OptionError
from segdp.language.network import Network, phone_loop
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
        tuned = model.settings_for(model.unit_kind, options.recombine)
        self.lm_scale = tuned.lm_scale if options.lm_scale is None else options.lm_scale
        self.insertion_penalty = (
            tuned.insertion_penalty if options.insertion_penalty is None else options.insertion_penalty
        )
        self.weights = self._weights(tuned.weights)
        self.used_bands = np.flatnonzero(self.weights.any(axis=1)).tolist()
        self.network = self._loop() if network is None else network
        self._chains = model.chains.weighted(self.weights).joined(self.network.runs)
        self.search = self._prepare(options.beam)

    @property
    def bigram_cost(self) -> float:
        """About what the unscaled bigram charges for a label: its entropy."""
        log_bigram = self.model.log_bigram
        return float(-(np.exp(log_bigram) * log_bigram).sum(axis=1).mean())

    def decode(self, scores: FrameScores) -> Result:
        return self.result(self.best_path(scores))

    def best_path(self, scores: FrameScores) -> Path:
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

    def result(self, path: Path) -> Result:
        """The path in the model's labels. Neighbouring silences are merged, as a duration cap cuts long ones."""
        first_units = np.array([run[0] for run in self.network.runs])
        units = first_units[self.network.graph.node_unit[path.nodes]]
        is_silence = units == self.model.silence
        firsts = np.flatnonzero(np.append(True, ~(is_silence[1:] & is_silence[:-1])))
        return Result(path.merged(firsts), units[firsts], self.model.units)

    def _weights(self, tuned: tuple[float, ...]) -> np.ndarray:
        """(n_bands, n_units), summing to 1 over the bands."""
        model, given = self.model, self.options.weights
        if self.options.full_band_weight is not None:
            given = full_band_weights(self.options.full_band_weight, model.n_bands, model.front_end.full_band)
        elif isinstance(given, str | PathLike):
            given = parse_weights(given, model.n_bands, model.units)
        weights = check_weights(tuned if given is None else given, model.n_bands, len(model.units))
        return weights / weights.sum(axis=0)

    def _loop(self) -> Network:
        units, log_bigram = self.model.loop_units, self.model.log_bigram
        if self.options.lm is not None:
            from segdp.formats.arpa import read_arpa

            log_bigram = read_arpa(self.options.lm).log_matrix([self.model.units[unit] for unit in units])
        scores = self.lm_scale * log_bigram if self.lm_scale else np.zeros(log_bigram.shape)
        scores[:, :-1] += self.insertion_penalty
        return phone_loop(units, scores)

    def _prepare(self, beam: float | None) -> Search:
        options = self.options
        limits = SearchOptions(self._max_frames(), options.paths_per_frame, beam)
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
