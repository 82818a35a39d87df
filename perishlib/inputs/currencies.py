"""Whether a cell, its format or its heading names a currency, and so holds money and not items."""

import re
import unicodedata
from functools import cache

#: Currencies that are written in letters. "L" and "Ks" are left out, as also litres and pieces.
_WORDS = {"kr", "kroner", "kronor", "kronur", "zł", "zl", "kč", "ft", "lei", "лв", "руб", "грн"}
_WORDS |= {"fr", "sfr", "kn", "din", "tl", "r", "rs", "rm", "rp", "ksh", "円", "元", "원"}
_WORDS |= {"eur", "euro", "euros", "usd", "dollars", "gbp", "chf", "dkk", "nok", "sek", "pln"}
#: Codes of ISO 4217 that a shop is more likely to mean as units.
_UNITS = {"KGS", "CUP"}
#: Codes that are also everyday words, and so name a currency only in capitals.
_EVERYDAY_WORDS = {"all", "top", "try", "pen", "gel", "mop", "bad", "ban", "arm", "sit", "yum"}
#: A number with one word before or after it, as in "kr. 200,-" and "1 200 CHF".
_AMOUNT = re.compile(r"-?([^\W\d]{1,7})\.? ?-?\d[\d.,' -]*|-?\d[\d.,' -]*([^\W\d]{1,7})\.?")
#: Longer text is no amount, and is not matched against the pattern.
_LONGEST_AMOUNT = 60


@cache
def _codes() -> set[str]:
    from babel.numbers import list_currencies

    return list_currencies() - _UNITS


def has_currency_sign(text: str) -> bool:
    """Whether there is a sign such as € or ₩ anywhere in the text."""
    return any(unicodedata.category(letter) == "Sc" for letter in text)


def is_currency_code(word: str) -> bool:
    """Whether a word is a code of ISO 4217, in any letter case unless it is an everyday word.

    >>> is_currency_code("czk"), is_currency_code("ALL"), is_currency_code("All")
    (True, True, False)
    """
    if word.casefold() in _EVERYDAY_WORDS:
        return word.isupper()
    return word.upper() in _codes()


def is_currency(label: str) -> bool:
    """Whether a label is a currency's word or code, or has a currency's sign in it.

    >>> is_currency(" kr."), is_currency("SEK"), is_currency("R$"), is_currency("pcs")
    (True, True, True, False)
    """
    word = label.strip().strip(" .,-")
    return has_currency_sign(word) or word.casefold() in _WORDS or is_currency_code(word)


def shows_currency(text: str) -> bool:
    """Whether a cell's text has a currency's sign, or is a number beside a currency's letters.

    >>> shows_currency("1 200,50 kr"), shows_currency("₩500"), shows_currency("12 kg")
    (True, True, False)
    """
    start = unicodedata.normalize("NFKC", text[:_LONGEST_AMOUNT])
    amount = _AMOUNT.fullmatch(start)
    return has_currency_sign(text) or bool(amount and is_currency(amount[1] or amount[2]))
