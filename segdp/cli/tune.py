"""``segdp tune``"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import segdp
from segdp.cli import arguments as shared
from segdp.cli.arguments import DEFAULT_MODEL, check_output, given
from segdp.cli.console import progress_display
from segdp.cli.experiment_flags import listed, numbers


def tune(
    corpus: Annotated[Path, Argument(metavar="CORPUS", help="Labelled speech; any test part is left out.")],
    output: Annotated[Path, Option("-o", "--output", metavar="MODEL2", help="The model file to write.")],
    model: shared.ModelName = DEFAULT_MODEL,
    recombine: Annotated[
        str | None, Option(metavar="LEVEL,...", help="The levels to tune for. [default: phone,state]")
    ] = None,
    learn: Annotated[
        str | None, Option(metavar="mce|rates", help="Learn a named set of weights in each condition.")
    ] = None,
    per_unit: Annotated[bool, Option("--per-unit", help="Give each unit weights of its own.")] = False,
    rivals: Annotated[
        int | None, Option(metavar="N", help="MCE: the N best wrong strings. [default: 5]")
    ] = None,
    noise: Annotated[
        list[str] | None,
        Option(metavar="KIND|FILE,...", help="Add these noises, as segdp mix does."),
    ] = None,
    snr: Annotated[list[str] | None, Option(metavar="DB,...", help="At these ratios.")] = None,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="Of the set. [default: clean, or such as white_10dB]"),
    ] = None,
    rule: Annotated[
        str | None, Option(metavar="RULE,...", help="Also tune sum, or train frame-mlp or segment-mlp.")
    ] = None,
    default_weights: Annotated[
        str | None, Option(metavar="auto|tuned", help="What the model uses where no weights are given.")
    ] = None,
    words: shared.Words = False,
    lexicon: shared.Lexicon = None,
    lm: shared.LanguageModel = None,
    search: shared.Search = None,
    max_duration: shared.MaxDuration = None,
    max_async: shared.MaxAsync = None,
    beam: shared.Beam = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="For the noise and the networks. [default: 0]")
    ] = None,
    jobs: shared.Jobs = None,
) -> None:
    """Tune a model's decoding settings, and learn band weights and rules."""
    options = segdp.TuneOptions(
        **given(
            recombine=_listed(recombine),
            learn=learn,
            per_unit=per_unit,
            rivals=rivals,
            noise=listed(noise) or None,
            snr=numbers("--snr", snr) or None,
            name=name,
            rule=_listed(rule),
            default_weights=default_weights,
            seed=seed,
        )
    )
    decoding = given(
        words=words,
        lexicon=lexicon,
        lm=lm,
        search=search,
        max_duration=shared.frames_or_auto(max_duration),
        max_async=max_async,
        beam=beam,
    )
    check_output(output, [corpus, lexicon, lm, *listed(noise)])
    if output.is_dir():
        raise segdp.OptionError(f"{output} is a folder; -o takes the name of the model's file")
    with progress_display() as progress:
        tuned = segdp.tune(corpus, model, options, jobs=jobs, progress=progress, **decoding)
    segdp.save_model(tuned, output)


def _listed(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",")]
