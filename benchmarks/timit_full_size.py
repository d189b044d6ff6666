"""Times ``segdp timit`` on a tree of TIMIT's real size and layout, built from the free sample's files.

    python benchmarks/timit_full_size.py TIMIT_SAMPLE [--share 0.05] [--jobs N]

The tree takes about 600 MB of a temporary folder. Every speaker in it is a copy of one of the sample's
sixteen, so the error rates mean nothing, and the counts of phones are not the standard ones.
"""

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle, product
from pathlib import Path
from string import ascii_lowercase

import numpy as np
import soundfile

from segdp.corpus import read_corpus
from segdp.corpus.timit_protocol import CORE_TEST_SPEAKERS, DEV_SPEAKERS

N_TRAIN_SPEAKERS = 462
N_TEST_SPEAKERS = 168
TARGET_SECONDS = 600


def speakers(share: float) -> Iterator[tuple[str, str]]:
    """Each speaker's subset and name. Those that the protocol does not list get made-up names."""
    listed = DEV_SPEAKERS | CORE_TEST_SPEAKERS
    names = (f"{sex}z{a}{b}0" for a, b, sex in product(ascii_lowercase, ascii_lowercase, "mf"))
    groups = [
        ("train", [next(names) for _ in range(N_TRAIN_SPEAKERS)]),
        ("test", sorted(DEV_SPEAKERS)),
        ("test", sorted(CORE_TEST_SPEAKERS)),
        ("test", [next(names) for _ in range(N_TEST_SPEAKERS - len(listed))]),
    ]
    for subset, group in groups:
        yield from ((subset, name) for name in group[: math.ceil(share * len(group))])


def build_tree(sample: Path, root: Path, share: float) -> int:
    """Write the tree, and return its number of utterances."""
    utterances, rng, n_written = read_corpus(sample).utterances, np.random.default_rng(0), 0
    voices = sorted({utterance.speaker for utterance in utterances})
    for i, ((subset, name), voice) in enumerate(zip(speakers(share), cycle(voices))):
        folder = root / subset.upper() / f"DR{i % 8 + 1}" / name.upper()
        folder.mkdir(parents=True)
        for utterance in (utterance for utterance in utterances if utterance.speaker == voice):
            samples, rate = utterance.read()
            stem = folder / utterance.audio.stem.upper()
            # Without noise the copies' frames would be identical, and the mixtures would collapse onto them.
            noisy = samples + 0.03 * samples.std() * rng.standard_normal(len(samples), np.float32)
            soundfile.write(stem.with_suffix(".WAV"), noisy.clip(-1, 1), rate, "PCM_16", format="NIST")
            for suffix in (".phn", ".wrd", ".txt"):
                stem.with_suffix(suffix.upper()).write_bytes(utterance.audio.with_suffix(suffix).read_bytes())
            n_written += 1
    return n_written


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sample", type=Path, help="the folder of TIMIT's free sample")
    parser.add_argument("--share", type=float, default=1.0, help="of the speakers, for a quick trial")
    parser.add_argument("--jobs", help="threads; by default one a core")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder, "TIMIT")
        n_utterances = build_tree(arguments.sample, root, arguments.share)
        command = [sys.executable, "-m", "segdp", "timit", str(root), "-o", str(Path(folder, "run"))]
        began = time.perf_counter()
        subprocess.run([*command, *(["--jobs", arguments.jobs] if arguments.jobs else [])], check=True)
        seconds = time.perf_counter() - began
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"\n{n_utterances} utterances: {seconds:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of CPU, "
        f"{megabytes:.0f} MB at most; the target at full size is {TARGET_SECONDS} s on two cores"
    )
    return int(seconds > TARGET_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
