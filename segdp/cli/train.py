"""``segdp train``"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import segdp
from segdp.cli.arguments import Jobs, Lexicon, check_output, given
from segdp.cli.console import progress_display, report_failures


def train(
    corpus: Annotated[Path, Argument(metavar="CORPUS", help="Timed phones, or transcripts and a lexicon.")],
    output: Annotated[Path, Option("-o", "--output", metavar="MODEL", help="The model file to write.")],
    lexicon: Lexicon = None,
    dev: Annotated[Path | None, Option(metavar="CORPUS", help="Other speakers, to tune decoding on.")] = None,
    bands: Annotated[
        str | None,
        Option(
            metavar="PRESET|EDGES", help="cerisara (the default), full, 0,1000,4000 or 0-1100,1000-4000,full."
        ),
    ] = None,
    order: Annotated[int | None, Option(metavar="1|2", help="Of the Markov chains. [default: 1]")] = None,
    gaussians: Annotated[int | None, Option(metavar="N", help="The most in a state. [default: 16]")] = None,
    unknown_words: Annotated[
        str | None, Option(metavar="filler|skip|fail", help="For words not in the lexicon. [default: filler]")
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="TOML", help="These and further options; flags win.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Train a multi-band model.

    An interrupted run resumes from its last pass, which is kept in MODEL.checkpoint until the model is written.
    """
    flags = given(bands=bands, order=order, gaussians=gaussians, unknown_words=unknown_words)
    options = segdp.TrainOptions.from_toml(config, **flags) if config else segdp.TrainOptions(**flags)
    check_output(output, [corpus, lexicon, config])
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    failures: list[segdp.SegdpError] = []
    with progress_display() as progress:
        model = segdp.train(
            corpus,
            options,
            lexicon=lexicon,
            dev=dev,
            checkpoint=checkpoint,
            jobs=jobs,
            progress=progress,
            on_failure=failures.append,
        )
    segdp.save_model(model, output)
    checkpoint.unlink(missing_ok=True)
    report_failures(failures)
