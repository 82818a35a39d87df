"""The study's parameters in a build."""

import pytest

from perishlib.site import build, study


def test_only_differences_from_the_paper_are_changes(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("demand_rate: 10\nphases: [1, 5]\n", encoding="utf-16")
    assert study.read_changes(path) == study.read_changes({"phases": (1, 5)}) == {"phases": [1, 5]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("demand_rat: 3", "demand_rate"),
        ("mean_life: -1", "mean_life"),
        ("search: narrow", "search must be one of 'auto', 'wide', 'paper'"),
        ("phases: [1", "not valid YAML"),
        ("- 1", "holds no parameters"),
    ],
)
def test_bad_parameters_are_refused_before_any_work(tmp_path, own_store, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(ValueError, match=message):
        build.write_notebooks(tmp_path / "lab", tmp_path / "mine.yaml")
    assert list(own_store.iterdir()) == []
