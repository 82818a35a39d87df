"""Read parameters from YAML.

Every value stays text until its own field reads it. YAML's guesses would turn the name ``007``
into 7 and ``no`` into False, and leave ``1e-3`` as text.
"""

from pathlib import Path
from typing import Any

import yaml

from perishlib._support import checks
from perishlib.inputs.text import read_text
from perishlib.inputs.typed import is_blank, number_from

#: The version of every file that we write, and the newest that we read.
FORMAT_VERSION = 3
MAX_BYTES = 1_000_000
#: Aliases let a small file stand for a huge one, so values are counted as they are expanded.
MAX_VALUES = 500_000
#: A text may later be split into a list, so it counts as one more value per this many characters.
_CHARACTERS_PER_VALUE = 20
#: The deepest nesting allowed: a mapping whose values are lists of lists.
_DEEPEST = 3
_NULLS = ("", "~", "null", "Null", "NULL")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TOO_DEEP = "a value may be a number, text, a list or a list of lists, and nothing deeper."


class _Fault(ValueError):
    """What is wrong at the line of one of YAML's nodes or events."""

    def __init__(self, place: Any, reason: str) -> None:
        super().__init__(f"line {place.start_mark.line + 1}: {reason}")


def _compose(text: str) -> yaml.Node | None:
    """The text's tree of YAML nodes. PyYAML builds it recursively, so check the depth first."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > _DEEPEST:
            raise _Fault(event, _TOO_DEEP)
    return yaml.compose(text, _LOADER)


def _mapping(root: yaml.MappingNode) -> dict[str, Any]:
    """The values under the root by their normalised names, with every alias expanded."""
    count = 0

    def expand(node: yaml.Node, depth: int) -> Any:
        nonlocal count
        count += 1
        if isinstance(node, yaml.ScalarNode):
            count += len(node.value) // _CHARACTERS_PER_VALUE
        if count > MAX_VALUES:
            raise _Fault(node, f"the file stands for over {MAX_VALUES:,} values, the limit.")
        if isinstance(node, yaml.ScalarNode):
            is_quoted = bool(node.style)
            return None if node.value in _NULLS and not is_quoted else node.value
        if depth == _DEEPEST or not isinstance(node, yaml.SequenceNode):
            raise _Fault(node, _TOO_DEEP)
        return [expand(item, depth + 1) for item in node.value]

    values: dict[str, Any] = {}
    for key, value in root.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _Fault(key, "a parameter's name must be text.")
        name = "_".join(key.value.lower().replace("-", " ").split())
        if name in values:
            raise _Fault(key, f"{name[:100]} is given twice.")
        values[name] = expand(value, 1)
    return values


def check_format_version(value: object) -> None:
    """Refuse a file written by a later perishlib."""
    if is_blank(value):
        return
    version = checks.whole("format_version", number_from("format_version", value), 1)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"format_version is {version}, and this perishlib reads only up to {FORMAT_VERSION}. "
            "Upgrade perishlib."
        )


def read_parameters(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The file's values by name: text, lists of text, or None where it has a null."""
    if path.suffix.lower() in (".csv", ".xlsx", ".xls", ".ods"):
        raise ValueError(
            f"{path.name} is a table, which is for `perishlib batch`. Give one product as YAML, "
            "which `perishlib fit --out FILE.yaml` writes."
        )
    text = read_text(path, encoding=encoding, max_bytes=MAX_BYTES)
    # Text copied from a web page has no-break spaces, which YAML does not take for spaces.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    try:
        root = _compose(text)
        values = _mapping(root) if isinstance(root, yaml.MappingNode) else {}
    except _Fault as error:
        raise ValueError(f"{path.name}, {error}") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        reason = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise ValueError(f"{path.name}{line}: this is not valid YAML ({reason}).") from None
    if not values:
        raise ValueError(
            f"{path.name} holds no parameters. It needs lines like `demand_rate: 10`. "
            "A table of products is for `perishlib batch`, in a .csv or .xlsx file."
        )
    try:
        check_format_version(values.pop("format_version", None))
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    return values
