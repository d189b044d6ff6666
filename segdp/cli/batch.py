"""Lets a batch go on past the inputs that fail."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import segdp

Outcome = TypeVar("Outcome")


def successes(
    outcomes: Iterable[tuple[segdp.Utterance, Outcome | segdp.SegdpError]],
    failures: list[segdp.SegdpError],
    count: Callable[[int], None],
) -> Iterator[tuple[str, Outcome]]:
    """Yield the id and outcome of each utterance that succeeded, and add the others' errors to ``failures``."""
    for done, (utterance, outcome) in enumerate(outcomes, 1):
        count(done)
        if isinstance(outcome, segdp.SegdpError):
            failures.append(outcome)
        else:
            yield utterance.id, outcome
