"""Spells words in a model's units, and accounts for the words that the lexicon lacks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from segdp.errors import InputError
from segdp.language.lexicon import Lexicon
from segdp.language.network import Spelling


class Speller:
    """Looks words up as runs of units. With no lexicon, each word is a unit of its own."""

    def __init__(self, units: Sequence[str], lexicon: Lexicon | None) -> None:
        self._index = {label: unit for unit, label in enumerate(units)}
        self.lexicon = (
            Lexicon({unit: [(unit,)] for unit in units}) if lexicon is None else lexicon.for_phones(units)
        )

    def spellings(self, word: str) -> list[Spelling]:
        """The ways to say a word; none if it is unknown."""
        spellings = []
        for pronunciation in self.lexicon.lookup(word):
            if missing := [phone for phone in pronunciation.phones if phone not in self._index]:
                raise InputError(
                    f"the lexicon spells {word!r} with {missing[0]!r}, a phone that the model lacks"
                )
            runs = tuple((self._index[phone],) for phone in pronunciation.phones)
            spellings.append(Spelling(runs, pronunciation.log_probability))
        return spellings


def unknown_words(lexicon: Lexicon, transcripts: Iterable[tuple[str, Sequence[str]]]) -> dict[str, list[str]]:
    """Each word that the lexicon lacks, with the ids of the (id, words) that hold it."""
    unknown = defaultdict(list)
    for name, words in transcripts:
        for word in dict.fromkeys(lexicon.tokenise(words)):
            if word not in lexicon:
                unknown[word].append(name)
    return dict(sorted(unknown.items()))


def list_unknown(unknown: dict[str, list[str]]) -> str:
    return "; ".join(f"{word} ({', '.join(names)})" for word, names in unknown.items())
