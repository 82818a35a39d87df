"""The study's parameters in a build: those of ``notebooks/paper.yaml``, and a user's changes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perishlib._support import bundle
from perishlib.inputs.parameter_file import read_parameters

#: Changes to the paper's parameters: a mapping, a YAML file that holds one, or None for no change.
Changes = Mapping[str, Any] | str | os.PathLike | None


def _checked(values: Mapping[str, Any]) -> dict[str, Any]:
    from perishlib.paper.parameters import StudyParameters

    return StudyParameters.from_mapping(values).to_mapping()


def _paper() -> dict[str, Any]:
    return _checked(read_parameters(bundle.path("notebooks/paper.yaml")))


def read_changes(parameters: Changes) -> dict[str, Any]:
    """Check the parameters, and return those that differ from the paper's."""
    if isinstance(parameters, str | os.PathLike):
        parameters = read_parameters(Path(parameters))
    paper = _paper()
    given = _checked({**paper, **(parameters or {})})
    return {name: value for name, value in given.items() if value != paper[name]}


def values(changes: Mapping[str, Any]) -> dict[str, Any]:
    """All the study's parameters: the paper's, with these changes."""
    return _paper() | dict(changes)
