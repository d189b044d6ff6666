"""Times rivals side by side. A shared machine drifts, so only ratios from one run mean anything."""

import time
from collections.abc import Callable, Mapping

from threadpoolctl import threadpool_limits


def microseconds_per_frame(
    work: Mapping[str, Callable[[], object]], n_frames: int, n_rounds: int
) -> dict[str, float]:
    """Each piece of work's least CPU time on one core, over rounds in which they take turns."""
    best = dict.fromkeys(work, float("inf"))
    with threadpool_limits(1):
        for _ in range(n_rounds):
            for name, run in work.items():
                start = time.thread_time()
                run()
                best[name] = min(best[name], 1e6 * (time.thread_time() - start) / n_frames)
    for name, value in best.items():
        print(f"  {name:<44}{value:9.2f} us a frame")
    return best


def verdict(claim: str, ratio: float, *, at_least: float = 0.0, at_most: float = float("inf")) -> bool:
    """Print a ratio beside its target, and return whether it is met."""
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    is_met = at_least <= ratio <= at_most
    print(f"{claim}: {ratio:.2f} ({target}: {'met' if is_met else 'MISSED'})")
    return is_met
