"""What a chapter calls for its part of the study.

A chapter imports the experiments that it shows, and passes them to `study_results`. Only those are
solved for it, and an edit to any other experiment does not make the build rerun the chapter.
"""

from collections.abc import Mapping
from typing import Any

from perishlib.paper.derived import with_derived
from perishlib.paper.experiments import runner
from perishlib.paper.experiments.experiment import Experiment
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import Results


def study_parameters(values: Mapping[str, Any] | None = None) -> StudyParameters:
    """The paper's parameters, with any other values in their place.

    A chapter's source calls this with no argument. The build rewrites that call, to pass in the
    values of the ``parameters`` cell that it adds to the chapter.
    """
    return StudyParameters.from_mapping(values or {})


def study_results(parameters: StudyParameters, *experiments: Experiment) -> Results:
    """The tables of these experiments, and those that follow from them.

    Cases that the store lacks are solved first, with a line of progress for each.
    """
    found = runner.run(experiments, parameters, progress=True)
    return Results.unsaved(parameters, with_derived(parameters, found))
