from segdp.search._router import Routes
from segdp.search._segments import SegmentScorer
from segdp.search.base import Segments

def chain_segments(scorer: SegmentScorer, routes: Routes) -> tuple[Segments, float] | None: ...
