import json

import nbformat
import pytest
import yaml

import perishlib as pl
from perishlib._support import bundle
from perishlib.inputs.names import check_names, notebook_parameters
from perishlib.paper import published
from perishlib.paper.labels import FIXED, SETTING
from perishlib.paper.parameters import StudyParameters


def test_the_three_copies_of_the_defaults_agree():
    notebook = nbformat.read(bundle.path("notebooks/study.ipynb"), as_version=4)
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    defaults = {}
    exec(cell.source, {}, defaults)
    del defaults["every_case"], defaults["output_dir"]
    paper = yaml.safe_load(bundle.path("notebooks/paper.yaml").read_bytes())
    assert defaults == paper == StudyParameters().to_mapping()
    assert not any(cell.get("outputs") for cell in notebook.cells)


def test_the_defaults_are_the_printed_cases_in_their_order():
    parameters, third = StudyParameters(), published.table(3).query("phases == 1")
    assert list(third[SETTING].itertuples(index=False, name=None)) == parameters.settings
    assert set(published.table(5)["phases"]) == set(parameters.phases)
    assert set(published.table(4)["phases"]) == set(parameters.detailed_phases)
    assert parameters.long_periods == (3, 4)


def test_printed_table_4_repeats_table_5():
    both = published.table(4).merge(published.table(5), on=["phases", *SETTING])
    assert len(both) == 96
    assert (both["cost_x"] == both["cost_y"]).all()


@pytest.mark.parametrize(
    "given", ["1 2 3", "[1,2,3]", "[1, 2, 3]", "1,2,3", "1, 2, 3", "(3; 2; 1)", [3, "2", 1e0, 1]]
)
def test_lists_as_papermill_passes_them(given):
    assert StudyParameters.from_mapping({"review_periods": given}).review_periods == (1, 2, 3)


def test_scalars_as_papermill_passes_them():
    given = {"demand_rate": "1e-1", "order_costs": 7, "beyond_paper": "false", "phases": "1e3"}
    assert StudyParameters.from_mapping(given) == StudyParameters(
        demand_rate=0.1, order_costs=(7,), beyond_paper=False, phases=(1000,)
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("demand_rate", 0),
        ("demand_rate", "ten"),
        ("mean_life", "nan"),
        ("lead_time", -1),
        ("holding_cost", [1, 2]),
        ("order_costs", []),
        ("order_costs", None),
        ("order_costs", "1,000"),
        ("order_costs", list(range(51))),
        ("review_periods", "0,5 1,5"),
        ("review_periods", "[1, two]"),
        ("phases", [2.5]),
        ("phases", True),
        ("phases", [10**13]),
        ("seed", -1),
        ("search", "narrow"),
        ("search", 1),
        ("beyond_paper", "maybe"),
    ],
)
def test_a_bad_value_names_its_parameter(name, value):
    with pytest.raises(ValueError, match=name):
        StudyParameters.from_mapping({name: value})


def test_too_many_cost_settings_are_refused():
    with pytest.raises(pl.WorkTooLarge, match="2,401 cost settings"):
        StudyParameters.from_mapping({f"{name}s": list(range(7)) for name in SETTING})


def test_parameters_survive_json():
    parameters = StudyParameters(review_periods=(0.1, 0.3), phases=(7,), seed=2**50)
    stored = json.dumps(parameters.to_mapping())
    assert StudyParameters.from_mapping(json.loads(stored)) == parameters


def test_what_counts_as_the_paper():
    assert StudyParameters(seed=5, beyond_paper=False).is_paper
    fewer = StudyParameters(phases=(1, 5))
    assert fewer.has_paper_system and not fewer.is_paper
    for change in ({"mean_life": 4}, {"holding_cost": 2}, {"review_periods": (1, 2)}):
        assert not StudyParameters(**change).has_paper_system


def test_the_papers_search_is_shown_for_its_own_parameters_or_on_request():
    assert StudyParameters(seed=5).shows_paper_search
    assert not StudyParameters(search="wide").shows_paper_search
    assert not StudyParameters(phases=(1, 5)).shows_paper_search
    assert StudyParameters.from_mapping({"mean_life": 4, "search": " Paper"}).shows_paper_search


def test_derived_choices_for_other_parameters():
    parameters = StudyParameters(mean_life=9, phases=range(2, 12))
    assert parameters.long_periods == (9,)
    assert parameters.detailed_phases == (2, 5, 8, 11)
    assert StudyParameters(mean_life=0.1 * 3, review_periods=(0.2, 0.3)).long_periods == (0.3,)
    assert parameters.system(FIXED, True, 0) == pl.System(
        pl.Poisson(10), pl.Deterministic(9), 0, True
    )


def test_a_misspelled_name_gets_a_suggestion_and_a_strange_one_gets_the_list():
    with pytest.raises(ValueError, match="Did you mean 'order_costs'"):
        StudyParameters.from_mapping({"Order_Cost": 1})
    with pytest.raises(ValueError, match="The parameters are seed, phases"):
        check_names([3], ["seed", "phases"])
    with pytest.raises(ValueError, match=r"'seed'\. This notebook takes no parameters\.$"):
        check_names(["seed"], [])


def test_only_injected_names_are_checked():
    namespace = {"In": ["", "seed = 0", "mine = 1"], "seed": 0, "mine": 1}
    assert notebook_parameters(namespace, ["seed"]) == {"seed": 0}
    namespace["In"].append('# Parameters\nseed = "a = 1"\nsead = 2\n')
    with pytest.raises(ValueError, match=r"^Unknown parameter 'sead'\. Did you mean 'seed'\?$"):
        notebook_parameters(namespace, ["seed"])
