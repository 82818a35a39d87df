"""What every frozen value shares: validated fields, and a small table in a notebook."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import lru_cache
from html import escape
from inspect import getmembers, isfunction
from typing import Any

# A notebook's table shows no more than this many entries of a tuple.
_MOST_SHOWN = 12


def _table_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, tuple):
        shown = ", ".join(map(_table_text, value[:_MOST_SHOWN]))
        if len(value) > _MOST_SHOWN:
            shown += f", … ({len(value):,} values)"
        return shown
    return str(value)


@lru_cache(maxsize=256)
def _public_methods(known: Any) -> list[str]:
    return [name for name, _ in getmembers(known, isfunction) if not name.startswith("_")]


def acts_as(value: object, known: type) -> bool:
    """Whether a value or class is a ``known`` that overrides none of its public methods.

    Only then is a formula or kernel that was written for the class ``known`` valid for the value.
    A method can be overridden by a subclass, or by an attribute of the value itself.
    """
    if isinstance(value, type):
        value_class = value
        own_attributes = {}
    else:
        value_class = type(value)
        own_attributes = vars(value)
    if not issubclass(value_class, known):
        return False
    return all(
        getattr(value_class, name) is getattr(known, name) and name not in own_attributes
        for name in _public_methods(known)
    )


class Value:
    """Base of the frozen dataclasses."""

    def _check(self, name: str, check: Callable[..., object], *limits: Any) -> None:
        """Replace a field by ``check(name, value, *limits)``, which tidies it or refuses it."""
        object.__setattr__(self, name, check(name, getattr(self, name), *limits))

    def _rows(self) -> Iterable[tuple[str, object]]:
        """The `summary_rows`: the fields that have a value, unless a subclass chooses others."""
        fields: Any = dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
        for field in fields:
            value = getattr(self, field.name)
            if field.repr and value is not None and value != "":
                yield field.name, value

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th scope="row" style="text-align:left">{escape(name)}</th>'
            f'<td style="text-align:left">{escape(_table_text(value))}</td></tr>'
            for name, value in self._rows()
        )
        return (
            '<table class="perishlib-value"><thead><tr><th colspan="2" style="text-align:left">'
            f"{escape(type(self).__name__)}</th></tr></thead><tbody>{rows}</tbody></table>"
        )


def summary_rows(value: Value) -> Iterable[tuple[str, object]]:
    """The labels and entries of the small table that shows a value in a notebook."""
    return value._rows()
