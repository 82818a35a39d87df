"""What a chapter calls as it runs, in a build or in a reader's own kernel."""

import os
import re
from collections.abc import Sequence
from typing import Any

from IPython.core.getipython import get_ipython
from IPython.display import Markdown, display

from perishlib.inputs.names import notebook_parameters

#: Set in the kernels of a build.
BUILDING = "PERISHLIB_BUILDING"
#: The store's folder for the pages' outputs.
KEPT = "chapters"
#: Stands in a passage for each of its computed values.
BLANK = "«»"

_MARKUP = re.compile(r"[\\`*_\[\]<>$|{}&#]")
_BLOCK = re.compile(r"\d+[.)](\s|$)|[-+=~:%]")


def begin(namespace: dict[str, Any], names: Sequence[str], site: str = "") -> dict[str, Any]:
    """Check a chapter's parameters, and return them. Text from papermill becomes numbers.

    Outside a build, computed passages are shown as plain Markdown, with links to ``site`` if that
    is known and otherwise to the other notebooks.
    """
    from perishlib.product.fields import FIELDS

    if BUILDING not in os.environ and (shell := get_ipython()) and shell.display_formatter:
        from perishlib.site.markup import Translator

        translator = Translator(site)
        formatter = shell.display_formatter.formatters["text/markdown"]
        formatter.for_type(Markdown, lambda text: translator.to_markdown(text.data))
    inputs = notebook_parameters(namespace, names)
    if inputs.keys() <= FIELDS.keys():
        inputs = {name: FIELDS[name].read(value) for name, value in inputs.items()}
        namespace.update(inputs)
    return inputs


def _literal(text: str, blank: re.Match) -> str:
    """Markdown that shows this text in the place of a blank."""
    text = _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
    opens_line = not blank.string[: blank.start()].rpartition("\n")[2].strip(" >*+-")
    # There "1." or "- " would begin a list, which a character reference cannot.
    if opens_line and _BLOCK.match(text + blank.string[blank.end() :]):
        return f"&#{ord(text[0])};{text[1:]}" if text else text
    return text


def fill(passage: str, *values: object) -> None:
    """Show a passage of Markdown, with a value in each `BLANK`."""
    texts = map(format, values)
    display(Markdown(re.sub(BLANK, lambda blank: _literal(next(texts), blank), passage.strip())))


def premise(holds: object, statement: str) -> bool:
    """State what the text nearby assumes. If it is false, a build fails and a reader is told."""
    if not holds:
        if BUILDING in os.environ:
            raise AssertionError(f"The text assumes that {statement}, which is not so.")
        display(
            Markdown(
                f"**The text here assumes that {statement}. With your values it does not hold.**"
            )
        )
    return bool(holds)
