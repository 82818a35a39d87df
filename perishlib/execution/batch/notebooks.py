"""What a row means for each of the two notebooks."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import perishlib as pl
from perishlib._support import bundle
from perishlib.execution import notebook
from perishlib.execution.kernel import Kernel
from perishlib.inputs.names import ParameterError
from perishlib.inputs.typed import is_blank
from perishlib.model.performance import RATES
from perishlib.paper.labels import POLICY, SETTING
from perishlib.paper.parameters import StudyParameters
from perishlib.product.fields import FIELDS, Kind
from perishlib.product.product import Product, missing
from perishlib.product.report import RECORD_TYPE
from perishlib.product.summary import optimum_values

Values = dict[str, Any]


class Notebook(ABC):
    """A notebook that a batch can run. Rows may also have a ``name``."""

    name: str
    #: Each parameter, and how its cell is read.
    kinds: dict[str, Kind]
    #: Whether a row has files of its own even without a report, and so needs the book extra.
    writes_tables = False

    @property
    def path(self) -> Path:
        return bundle.path(f"notebooks/{self.name}.ipynb")

    def missing(self, given: Mapping[str, object]) -> list[str]:
        """The required names that are not given."""
        return []

    @abstractmethod
    def check(self, given: Mapping[str, object]) -> Values:
        """The row's parameters as plain values, or `ParameterError`."""

    @abstractmethod
    def compute(self, parameters: Values, folder: Path) -> Values:
        """The row's results, with no kernel. Its files, if it has any, go in the folder."""

    @abstractmethod
    def execute(self, parameters: Values, folder: Path) -> tuple[Values, Any]:
        """The same results, and the executed notebook that gave them."""


class Scenario(Notebook):
    """A row is one product."""

    name = "scenario"
    kinds = {name: field.kind for name, field in FIELDS.items()}  # noqa: RUF012

    @cached_property
    def _kernel(self) -> Kernel:
        """The Jupyter kernel for all this process's reports. `worker` kills it on exit."""
        return Kernel()

    def missing(self, given: Mapping[str, object]) -> list[str]:
        return missing(given)

    def check(self, given: Mapping[str, object]) -> Values:
        return Product.from_mapping(given).parameters

    def compute(self, parameters: Values, folder: Path) -> Values:
        product = Product.from_mapping(parameters)
        try:
            return optimum_values(product.optimize(), product)
        except pl.UnreachableTarget as error:
            raise ParameterError({"fill_rate_target": str(error)}) from None

    def execute(self, parameters: Values, folder: Path) -> tuple[Values, Any]:
        try:
            executed = notebook.execute(self.path, parameters=parameters, kernel=self._kernel)
        except notebook.NotebookFailed as error:
            # Raise what `compute` would, so that a row fails alike with and without a report.
            if error.kind == pl.UnreachableTarget.__name__:
                raise ParameterError({"fill_rate_target": error.reason}) from None
            if error.kind == pl.WorkTooLarge.__name__:
                raise pl.WorkTooLarge(error.reason) from None
            raise
        return _recorded_result(executed), executed


def _recorded_result(executed: Any) -> Values:
    """The results that an executed ``scenario.ipynb`` has left among its outputs, as data."""
    outputs = (output for cell in executed.cells for output in cell.get("outputs", ()))
    recording = next(output for output in outputs if RECORD_TYPE in output.get("data", {}))
    return recording["data"][RECORD_TYPE]["result"]


def _study_kind(name: str) -> Kind:
    """How to read the cell of one of the study's parameters, to judge by its default value."""
    default = getattr(StudyParameters, name)
    kinds: dict[type, Kind] = {tuple: "list", bool: "flag", str: "word"}
    return kinds.get(type(default), "number")


class Study(Notebook):
    """A row is the paper's whole study. Its line of results is that of its first case."""

    name = "study"
    kinds = {name: _study_kind(name) for name in StudyParameters.names()}  # noqa: RUF012
    writes_tables = True

    def check(self, given: Mapping[str, object]) -> Values:
        given = {name: value for name, value in given.items() if not is_blank(value)}
        try:
            return StudyParameters.from_mapping(given).to_mapping()
        except pl.WorkTooLarge as error:
            raise ParameterError({"": str(error)}) from None

    def _first_case(self, folder: Path) -> Values:
        """The optimum for the first cost setting and lifetime, from a finished study's files."""
        from perishlib.paper.results import Results

        results = Results(folder)
        study = results.parameters
        case = dict(zip(SETTING, study.settings[0], strict=True))
        case |= {"phases": study.phases[0], "lead_time": study.lead_time, "single_order": False}

        # The case's row is the one that differs least from it, summed over those columns.
        optima = results.table("optima")
        differences = optima[list(case)].astype(float) - list(case.values())
        nearest = differences.abs().sum(axis=1).idxmin()
        row = optima.loc[[nearest]].to_dict("records")[0]

        names = (*POLICY, "cost", *RATES, "fill_rate", "method", "exact", "worth_stocking")
        values = {name: row[name] for name in names}
        values["policy_family"] = "fixed_quantity"
        # pandas reads an empty cell as NaN.
        values["warnings"] = [row["warnings"]] if isinstance(row["warnings"], str) else []
        if not row["exact"]:
            values["cost_low"] = row["cost_low"]
            values["cost_high"] = row["cost_high"]
            values["seed"] = int(row["seed"])
        return values

    def compute(self, parameters: Values, folder: Path) -> Values:
        from perishlib.paper.study import run_study

        run_study(StudyParameters.from_mapping(parameters), folder, progress=False)
        return self._first_case(folder)

    def execute(self, parameters: Values, folder: Path) -> tuple[Values, Any]:
        executed = notebook.execute(self.path, None, parameters | {"output_dir": "."}, cwd=folder)
        return self._first_case(folder), executed


NOTEBOOKS: dict[str, Notebook] = {kind.name: kind for kind in (Scenario(), Study())}
