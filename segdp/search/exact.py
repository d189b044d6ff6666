"""The exact segment-level search: no cap on duration, and no start dropped that could still win."""

import numpy as np

from segdp.acoustic.chains import Chains
from segdp.language.graph import Graph
from segdp.search._starts import StartLists
from segdp.search.base import Search, SearchOptions
from segdp.search.lanes import Lanes


class ExactSearch(Search):
    """Keeps each node's live starts, pruned by the two lossless rules of ``_starts.pyx``."""

    def __init__(self, chains: Chains, graph: Graph, options: SearchOptions) -> None:
        super().__init__(chains, graph, options)
        self._lanes = self._lay_out()
        per_start = self._lanes.units["n_lanes"][graph.node_unit].astype(np.int64) * chains.order
        self._lanes_before = np.concatenate([[0], np.cumsum(per_start)])

    def _lay_out(self) -> Lanes:
        return Lanes(self.chains)

    def begin(self) -> StartLists:
        return StartLists(self._lanes, self.routes, self._lanes_before)
