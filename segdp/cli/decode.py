"""``segdp decode``"""

from pathlib import Path
from typing import Annotated

from typer import Option

import segdp
from segdp.cli.arguments import DEFAULT_MODEL, Channel, Inputs, Jobs, ModelName, Output, check_output, given
from segdp.cli.batch import successes
from segdp.cli.console import progress_display, report_failures


def decode(
    inputs: Inputs,
    model: ModelName = DEFAULT_MODEL,
    output: Output = None,
    format: Annotated[
        str | None, Option(metavar="NAME", help="text (the default), trn, ctm or json.")
    ] = None,
    recombine: Annotated[
        str | None, Option(metavar="LEVEL", help="Where the bands meet: state, or phone (the default).")
    ] = None,
    search: Annotated[str | None, Option(metavar="NAME", help="exact (the default) or hybrid.")] = None,
    max_duration: Annotated[
        str | None, Option(metavar="FRAMES|auto", help="The longest segment; auto is each phone's own limit.")
    ] = None,
    paths_per_frame: Annotated[
        int | None, Option(metavar="N", help="Extend only the N best paths that end at each frame.")
    ] = None,
    beam: Annotated[float | None, Option(metavar="B", help="Drop paths this far below the best.")] = None,
    weights: Annotated[
        str | None, Option(metavar="W1,W2,...|equal|FILE", help="Band weights; scaled to sum to 1.")
    ] = None,
    full_band_weight: Annotated[
        float | None, Option(metavar="A", help="The full band's weight; the sub-bands share the rest.")
    ] = None,
    lm_scale: Annotated[
        float | None, Option(metavar="S", help="Multiplies the bigram's log probabilities.")
    ] = None,
    insertion_penalty: Annotated[
        float | None, Option(metavar="P", help="Added to the score for each label: lower gives fewer.")
    ] = None,
    lm: Annotated[Path | None, Option(metavar="ARPA", help="A bigram in place of the model's.")] = None,
    channel: Channel = None,
    jobs: Jobs = None,
) -> None:
    """Recognise the phones in recordings.

    Weights, scale and penalty default to the model's tuned settings.
    """
    options = given(
        recombine=recombine,
        search=search,
        max_duration=int(max_duration) if max_duration and max_duration.isdecimal() else max_duration,
        paths_per_frame=paths_per_frame,
        beam=beam,
        weights=weights,
        full_band_weight=full_band_weight,
        lm_scale=lm_scale,
        insertion_penalty=insertion_penalty,
        lm=lm,
    )
    decoder = segdp.Decoder(model, **options)
    utterances, failures = segdp.read_inputs(inputs, labels=False)
    check_output(output, [model, lm, weights, *inputs, *(utterance.audio for utterance in utterances)])
    with progress_display() as progress:
        outcomes = decoder.decode_all(utterances, jobs=jobs, channel=channel)
        results = successes(outcomes, failures, lambda done: progress("decoding", done, len(utterances)))
        segdp.write_results(results, output, **given(format=format))
    report_failures(failures)
