"""Make the synthetic corpus, its lexicon and the demo recording. Needs the flite synthesiser on the path."""

import re
import shutil
import subprocess
import tempfile
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

HERE = Path(__file__).resolve().parent
RATE = 16_000
# Each flite voice under a speaker name of TIMIT's form: sex, three letters and a digit.
SPEAKERS = {"rms": "MRMS0", "slt": "FSLT0", "awb": "MAWB0", "kal16": "MKAL0"}

DEMO = "The young judge should measure five bands of speech."
TRAIN = """\
The boy chose a beige jacket.
She usually hums at night.
Put the good book down.
Five thin geese flew south.
Joy, they say, is catching.
Measure the oil with care.
Our cook should judge the pie.
A young fox hid in the shed.
Both brothers enjoy chess.
How much sugar is left?
The garage roof was leaking.
Third gear makes a loud noise.
Your watch runs very slow.
Push the wagon up the path.
They found gold near the bridge.
Each child took a yellow toy.
It was a pleasure to sing.
Zebras move through tall grass.
Her voice shook with anger.
Now, pour the orange juice.
The thief hid his treasure.
Warm weather brings out bees.
You could teach them to swim.
Which coin has a rough edge?
My vision is sharp at dawn.
A brown moth sat on the couch.
Father baked huge round pies.
Nothing grows in that soil.
We should oil the old hinge.
Just give the dog a bath.
The casual crowd cheered.
Look, the ship is moving.
These shoes hurt my feet.
Join us for lunch on Thursday.
A heavy fog hung above.
That was a wise decision.
Few birds chirp in the woods.
They paid a thousand pounds.
George caught a shiny fish.
Point your torch at the wall.
Mother gave him rouge and gum.
The bull stood by the gate.
Think of an odd number.
Have you seen the zoo yet?
""".splitlines()
TEST = """\
The young cook found a coin.
She took the path south.
Give the boy his book.
They usually sing at dawn.
Measure the old brown gate.
Her father chose a good watch.
Five birds sat on the roof.
Now, push the heavy couch.
Both geese enjoy the fog.
You should judge the noise.
The thief caught a huge fish.
Which shoes have you seen?
""".splitlines()

Segment = tuple[int, int, str]


def flite(voice: str, text: str, option: str, output: str = "none") -> list[str]:
    command = ["flite", "-voice", voice, option, "-t", text, "-o", output]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()


def speak(voice: str, sentence: str) -> tuple[np.ndarray, list[Segment]]:
    """A sentence's samples and timed phones, with TIMIT's h# for the silence at either end."""
    with tempfile.TemporaryDirectory() as folder:
        timed = [field.split(":") for field in flite(voice, sentence, "-psdur", f"{folder}/out.wav")]
        samples, rate = soundfile.read(f"{folder}/out.wav", dtype="int16")
    if rate != RATE:
        raise SystemExit(f"flite's voice {voice} speaks at {rate} Hz; install a flite that has it at {RATE}")
    names = ["h#", *(name for name, _ in timed[1:-1]), "h#"]
    # The last pause is shorter in the audio than flite reports.
    edges = [0, *(round(float(end) * RATE) for _, end in timed[:-1]), len(samples)]
    return samples, list(zip(edges[:-1], edges[1:], names, strict=True))


@cache
def count_phones(voice: str, word: str) -> int:
    return sum(phone != "pau" for phone in flite(voice, word, "-ps"))


def split_into_words(voice: str, sentence: str, phones: list[Segment]) -> list[tuple[str, list[Segment]]]:
    """Each word with its phones. flite prints no word times, but a word spoken alone has as many phones."""
    remaining = [phone for phone in phones if phone[2] not in ("h#", "pau")]
    words = []
    for word in re.findall(r"[a-z]+", sentence.lower()):
        n_phones = count_phones(voice, word)
        words.append((word, remaining[:n_phones]))
        remaining = remaining[n_phones:]
    if remaining or len(words[-1][1]) != n_phones:
        raise SystemExit(f"the words of {sentence!r} do not add up to its phones; reword it")
    return words


def write_segments(path: Path, segments: list[Segment]) -> None:
    path.write_text("".join(f"{start} {end} {text}\n" for start, end, text in segments), newline="\n")


def main() -> None:
    shutil.rmtree(HERE / "synthetic", ignore_errors=True)
    voices = list(SPEAKERS)
    samples, phones = speak("rms", DEMO)
    soundfile.write(HERE / "demo.wav", samples, RATE, "PCM_16")
    (HERE / "demo.txt").write_text(DEMO + "\n", newline="\n")
    spoken = split_into_words("rms", DEMO, phones)

    for number, sentence in enumerate(TRAIN + TEST, 1):
        voice = voices[(number - 1) % len(voices)]
        folder = HERE / "synthetic" / ("TRAIN" if sentence in TRAIN else "TEST") / "DR1" / SPEAKERS[voice]
        folder.mkdir(parents=True, exist_ok=True)
        samples, phones = speak(voice, sentence)
        words = split_into_words(voice, sentence, phones)
        spoken += words
        # Mu-law takes half the space of 16-bit samples.
        soundfile.write(folder / f"SX{number}.wav", samples, RATE, "ULAW")
        write_segments(folder / f"SX{number}.phn", phones)
        write_segments(folder / f"SX{number}.wrd", [(own[0][0], own[-1][1], word) for word, own in words])
        write_segments(folder / f"SX{number}.txt", [(0, len(samples), sentence)])

    variants: dict[str, Counter[str]] = defaultdict(Counter)
    for word, own in spoken:
        variants[word][" ".join(name for _, _, name in own)] += 1
    lines = [f"{word} {names}\n" for word in sorted(variants) for names, _ in variants[word].most_common()]
    (HERE / "lexicon.txt").write_text("".join(lines), newline="\n")


if __name__ == "__main__":
    main()
