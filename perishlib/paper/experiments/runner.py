"""Run experiments: solve the cases that the store lacks, and join the rows into tables."""

import sys
from collections.abc import Iterable

import pandas as pd

from perishlib.paper.experiments.experiment import PROGRESS, Case, Experiment, ResultRow
from perishlib.paper.parameters import StudyParameters
from perishlib.storage.calls import Call, results_of


def run(
    experiments: Iterable[Experiment], parameters: StudyParameters, progress: bool = False
) -> dict[str, pd.DataFrame]:
    """The experiments' tables, by name. With ``progress``, a line is printed for each case solved.

    Experiments that share a table add their rows to it in turn. A case that two of them share, as
    when both lead times are the same, is given once.
    """
    experiments = list(experiments)
    # Parallel lists: `cases[i]` is a table's name and a case, and `calls[i]` solves that case.
    cases: list[tuple[str, Case]] = []
    calls = []
    for experiment in experiments:
        for case in experiment.cases(parameters):
            if (experiment.table, case) not in cases:
                cases.append((experiment.table, case))
                calls.append(Call(experiment.solve, case.inputs))

    def report(index: int, done: int, total: int) -> None:
        if progress:
            table, case = cases[index]
            line = f"{PROGRESS} {done} of {total}, for {table}: {case.title}"
            print(line, file=sys.stderr, flush=True)

    rows: dict[str, list[ResultRow]] = {experiment.table: [] for experiment in experiments}
    for (table, case), solved in zip(cases, results_of(calls, report), strict=True):
        rows[table] += [case.labels | row for row in solved]
    return {
        experiment.table: pd.DataFrame(rows[experiment.table], columns=experiment.columns or None)
        for experiment in experiments
    }
