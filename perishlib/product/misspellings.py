"""Find the known names that an unknown one may be a misspelling of.

A *slip* is one letter that is wrong, missing or extra, or two that are exchanged. Two texts that
are a slip apart become equal when at most one letter is deleted from each. So an index of those
deletions finds the candidates without comparing every pair of names.
"""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

#: A name that is at least this like another, by `difflib`'s ratio, may be a misspelling of it.
#: That is about one wrong letter in seven.
_LEAST_SIMILARITY = 0.85
_WORD = re.compile(r"[^\W_]+")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")


class SpellingIndex:
    """Known names, in lower case. Names that differ in a number are never taken for each other.

    >>> index = SpellingIndex(["milk 1l", "milk 2l", "cream"])
    >>> index.names_like("milk l"), index.names_like("milk 3l")
    (['milk 1l', 'milk 2l'], [])
    """

    def __init__(self, names: Iterable[str]) -> None:
        #: The names by each deletion from all their letters, run together.
        self._by_letters: defaultdict[str, set[str]] = defaultdict(set)
        #: The names by their number of words, the place of a word, and each deletion from it.
        self._by_word: defaultdict[tuple[int, int, str], set[str]] = defaultdict(set)
        for name in names:
            words = _WORD.findall(_without_accents(name))
            for text in _deletions("".join(words)):
                self._by_letters[text].add(name)
            for place, word in enumerate(words):
                for text in _deletions(word):
                    self._by_word[len(words), place, text].add(name)

    def names_like(self, unknown: str) -> list[str]:
        """The similar names that are within a slip of this one in each word, or in all."""
        words = _WORD.findall(_without_accents(unknown))
        candidates = self._near_in_each_word(words)
        for text in _deletions("".join(words)):
            candidates.update(self._by_letters.get(text, ()))
        return sorted(name for name in candidates if _are_alike(unknown, name))

    def _near_in_each_word(self, words: list[str]) -> set[str]:
        # For each word, the sets whose union is the names with a near word in the same place.
        near = [
            [self._by_word.get((len(words), place, text), set()) for text in _deletions(word)]
            for place, word in enumerate(words)
        ]
        if not near:
            return set()
        # Start from the rarest word, since a common one may be in every name.
        rarest, *others = sorted(near, key=lambda sets: sum(map(len, sets)))
        candidates = set().union(*rarest)
        for sets in others:
            candidates = set().union(*(candidates & names for names in sets))
        return candidates


def _without_accents(text: str) -> str:
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _deletions(text: str) -> set[str]:
    """The text itself, and the text without each of its letters in turn."""
    return {text, *(text[:place] + text[place + 1 :] for place in range(len(text)))}


def _numbers(text: str) -> list[float]:
    return [float(number.replace(",", ".")) for number in _NUMBER.findall(text)]


def _are_alike(first: str, second: str) -> bool:
    """Whether two names are similar. If both are a shop and a product, each of those must be."""
    first_labels = first.split(", ")
    second_labels = second.split(", ")
    if len(first_labels) != len(second_labels):
        return _labels_are_alike(first, second)
    return all(map(_labels_are_alike, first_labels, second_labels))


def _labels_are_alike(first: str, second: str) -> bool:
    if first == second:
        return True
    first_numbers = _numbers(first)
    second_numbers = _numbers(second)
    if first_numbers and second_numbers and first_numbers != second_numbers:
        return False
    matcher = difflib.SequenceMatcher(None, _without_accents(first), _without_accents(second))
    return matcher.ratio() >= _LEAST_SIMILARITY
