"""Scoring and decoding against sgemm, Kaldi, hmmlearn and PocketSphinx, on one core.

    pip install -r benchmarks/requirements.txt
    python benchmarks/speed.py CORPUS [-m MODEL] [--only scoring one-band five-band audio neural]

CORPUS is real speech at 16 kHz. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
import peers
from timing import microseconds_per_frame, verdict

import segdp
from segdp.acoustic.bands import BandModel, FrameScorer, unit_chains
from segdp.acoustic.gaussians import Mixtures
from segdp.acoustic.window import BLOCK_FRAMES, FrameScores
from segdp.decoding.system import System
from segdp.language.graph import unit_loop
from segdp.search.base import SearchOptions
from segdp.search.choice import prepare_search
from segdp.search.path import best_path

N_FRAMES = 4800
N_GAUSSIANS = 48 * 3 * 16


def band_of(plain: peers.PlainModel) -> BandModel:
    n_units, n_states = plain.log_stay.shape
    parts = (plain.mixture_weights, plain.means, plain.variances)
    mixtures = Mixtures(*(part.reshape(n_units * n_states, *part.shape[2:]) for part in parts))
    log_stay = plain.log_stay.ravel()
    return BandModel(np.arange(n_units), np.full(n_units, n_states), log_stay, log_stay, mixtures)


def filling(scores: FrameScores) -> Callable[[], None]:
    """The work of scoring every frame into one block, as the window does."""
    block = np.empty((BLOCK_FRAMES, scores.n_columns), np.float32)

    def run() -> None:
        for start in range(0, scores.n_frames, BLOCK_FRAMES):
            end = min(start + BLOCK_FRAMES, scores.n_frames)
            scores.fill(start, end, block[: end - start])

    return run


def scoring(arguments: argparse.Namespace) -> list[bool]:
    work = {}
    for name, sizes in (("39 dimensions", [39]), ("five bands", [12, 12, 18, 18, 39])):
        ends = np.cumsum(sizes)
        bands = [band_of(peers.random_model(n_dims=size)) for size in sizes]
        scorer = FrameScorer(bands, [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)])
        features = np.random.default_rng(0).standard_normal((N_FRAMES, ends[-1]), np.float32)
        work[f"segdp, {name}"] = filling(scorer(features))
        work[f"sgemm, {name}"] = peers.sgemm(N_FRAMES, N_GAUSSIANS, ends[-1])
    cost = microseconds_per_frame(work, N_FRAMES, 5 * arguments.rounds)
    return [
        verdict(
            f"share of sgemm's rate, {name}", cost[f"sgemm, {name}"] / cost[f"segdp, {name}"], at_least=0.75
        )
        for name in ("39 dimensions", "five bands")
    ]


def one_band(arguments: argparse.Namespace) -> list[bool]:
    plain = peers.random_model()
    features = peers.sample_features(plain, N_FRAMES, np.random.default_rng(0))
    bands = [band_of(plain)]
    scorer = FrameScorer(bands, [slice(None)])
    graph = unit_loop(np.pad(plain.log_bigram, (0, 1)))
    search = prepare_search(unit_chains(bands), graph, "phone", "exact", SearchOptions())
    work = {
        "segdp": lambda: best_path(search, scorer(features)).nodes.tolist(),
        "kaldi-hmm-gmm, usual beam": peers.kaldi_decoder(plain, features),
        "kaldi-hmm-gmm, a tenth of that beam": peers.kaldi_decoder(
            plain, features, beam=peers.KALDI_BEAM / 10
        ),
        "NumPy and hmmlearn": peers.numpy_hmmlearn_decoder(plain, features),
    }
    if not work["segdp"]() == work["kaldi-hmm-gmm, usual beam"]() == work["NumPy and hmmlearn"]():
        raise SystemExit("the decoders disagree")
    cost = microseconds_per_frame(work, N_FRAMES, arguments.rounds)
    return [
        verdict(
            "times as fast as kaldi-hmm-gmm", cost["kaldi-hmm-gmm, usual beam"] / cost["segdp"], at_least=20
        ),
        verdict(
            "times as fast as NumPy and hmmlearn", cost["NumPy and hmmlearn"] / cost["segdp"], at_least=3.5
        ),
    ]


def recordings(arguments: argparse.Namespace) -> list[np.ndarray]:
    utterances, _ = segdp.read_inputs([arguments.corpus], labels=False)
    return [
        utterance.read()[0] for utterance in utterances[:: max(1, len(utterances) // arguments.utterances)]
    ]


def five_band(arguments: argparse.Namespace) -> list[bool]:
    model = segdp.load_model(arguments.model)
    features = [model.front_end.features(samples, peers.SAMPLE_RATE) for samples in recordings(arguments)]
    scorer = model.scorer()

    def decoding(**options: object) -> Callable[[], object]:
        system = System(model, segdp.DecodeOptions(**options))
        return lambda: [system.decode(scorer(each, system.used_bands)).labels for each in features]

    work = {
        "exact": decoding(weights="tuned"),
        "state level": decoding(recombine="state", weights="tuned"),
        "full band": decoding(full_band_weight=1),
    }
    cost = microseconds_per_frame(work, sum(map(len, features)), 3 * arguments.rounds)
    return [
        verdict("cost of exact over state level", cost["exact"] / cost["state level"], at_most=1.25),
        verdict("cost of exact over the full band", cost["exact"] / cost["full band"], at_most=3),
    ]


def audio(arguments: argparse.Namespace) -> list[bool]:
    decoder, samples = segdp.Decoder(arguments.model), recordings(arguments)
    work = {
        "segdp": lambda: [decoder.decode(each, peers.SAMPLE_RATE).labels for each in samples],
        "segdp's features alone": lambda: [
            decoder.model.front_end.features(x, peers.SAMPLE_RATE) for x in samples
        ],
        "PocketSphinx allphone": peers.pocketsphinx_allphone(
            [(32767 * x.clip(-1, 1)).astype(np.int16) for x in samples]
        ),
    }
    cost = microseconds_per_frame(work, sum(map(len, samples)) // 160, arguments.rounds)
    return [
        verdict("times as fast as PocketSphinx", cost["PocketSphinx allphone"] / cost["segdp"], at_least=15)
    ]


def neural(arguments: argparse.Namespace) -> list[bool]:
    decoder, samples = segdp.Decoder("en-neural"), recordings(arguments)
    work = {"en-neural": lambda: [decoder.decode(each, peers.SAMPLE_RATE).labels for each in samples]}
    cost = microseconds_per_frame(work, sum(map(len, samples)) // 160, arguments.rounds)
    return [verdict("times real time", 10_000 / cost["en-neural"], at_least=150)]


PARTS = {"scoring": scoring, "one-band": one_band, "five-band": five_band, "audio": audio, "neural": neural}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus")
    parser.add_argument("-m", "--model", default="en")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--utterances", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{segdp.instruction_set()} kernels")
    outcomes = []
    for name in arguments.only:
        print(f"\n{name}")
        outcomes += PARTS[name](arguments)
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
