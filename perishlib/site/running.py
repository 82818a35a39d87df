"""What a chapter calls as it runs, in a build or in a reader's own kernel."""

import os
import re
from collections.abc import Sequence
from typing import Any

from IPython.core.getipython import get_ipython
from IPython.display import Markdown, display

from perishlib.inputs.names import notebook_parameters

#: An environment variable that is set in the kernels of a build, and not in a reader's own.
BUILDING = "PERISHLIB_BUILDING"
#: The store's folder for the pages' outputs.
KEPT = "chapters"
#: The placeholder for each computed value in a passage of prose: see `fill`.
BLANK = "«»"

#: The characters that mean something in MyST, wherever they are.
_MARKUP = re.compile(r"[\\`*_\[\]<>$|{}&#]")
#: What begins a list, a rule, a fence or a comment, if it comes first on a line.
_BLOCK = re.compile(r"\d+[.)](\s|$)|[-+=~:%]")


def _show_markdown_plainly(site: str) -> None:
    """Have this kernel translate MyST whenever it displays Markdown."""
    shell = get_ipython()
    if not shell or not shell.display_formatter:
        return
    from perishlib.site.markup import Translator

    translator = Translator(site)
    formatter = shell.display_formatter.formatters["text/markdown"]
    formatter.for_type(Markdown, lambda text: translator.to_markdown(text.data))


def begin(namespace: dict[str, Any], names: Sequence[str], site: str = "") -> dict[str, Any]:
    """Check a chapter's parameters, and return them. Text from papermill becomes numbers.

    Outside a build, computed passages are shown as plain Markdown, with links to ``site`` if that
    is known and otherwise to the other notebooks.
    """
    from perishlib.product.fields import FIELDS

    if BUILDING not in os.environ:
        _show_markdown_plainly(site)
    inputs = notebook_parameters(namespace, names)
    # A product's parameters are read here. The study's are left to `study_parameters`.
    if inputs.keys() <= FIELDS.keys():
        inputs = {name: FIELDS[name].read(value) for name, value in inputs.items()}
        namespace.update(inputs)
    return inputs


def _literal(text: str, blank: re.Match) -> str:
    """Escape a computed value's text, so that Markdown shows it literally.

    ``blank`` is the match of the placeholder that the text replaces. Its surroundings matter,
    because some characters are markup only at the start of a line.
    """
    one_line = " ".join(text.split())
    escaped = _MARKUP.sub(r"\\\g<0>", one_line)  # A backslash before each.
    before = blank.string[: blank.start()]
    after = blank.string[blank.end() :]
    # The value starts its line if only indentation, quotation signs or bullets come before it.
    opens_line = not before.rpartition("\n")[2].strip(" >*+-")
    if escaped and opens_line and _BLOCK.match(escaped + after):
        # At the start of a line, "1." or "- " would begin a list. Prevent that by writing the first
        # character as an HTML character reference.
        return f"&#{ord(escaped[0])};{escaped[1:]}"
    return escaped


def fill(passage: str, *values: object) -> None:
    """Show a passage of Markdown, with a value in each `BLANK`."""
    texts = map(format, values)
    filled = re.sub(BLANK, lambda blank: _literal(next(texts), blank), passage.strip())
    display(Markdown(filled))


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
