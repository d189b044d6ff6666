from segdp.search._router import FrameSearch, Routes
from segdp.search.viterbi import ViterbiSearch

class StateScores(FrameSearch):
    def __init__(self, tables: ViterbiSearch, routes: Routes) -> None: ...
