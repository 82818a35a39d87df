"""A value means the same in a cell as in a flag or a parameter file."""

import pytest

from perishlib.inputs.reader import read_table
from perishlib.inputs.typed import flag_from, number_from


def cell(tmp_path, text):
    (tmp_path / "t.csv").write_text(f"name,x\nmilk,{text}\n", encoding="utf-8")
    return read_table(tmp_path / "t.csv", expected=["name", "x"]).rows[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [("95%", 0.95), ("1e-3", 0.001), ("$2.50", 2.5), ("1.234", 1.234), ("−3", -3), ("010", 10)],
)
def test_numbers(tmp_path, text, value):
    assert cell(tmp_path, text).number("x") == number_from("x", text) == value


@pytest.mark.parametrize(
    ("text", "value"), [("on", True), ("OFF", False), ("t", True), ("1.0", True), ("0", False)]
)
def test_flags(tmp_path, text, value):
    assert cell(tmp_path, text).flag("x") is flag_from("x", text) is value


@pytest.mark.parametrize("text", ["120 135", "1\u202f200", "1,200"])
def test_what_may_be_two_numbers_is_never_one(text):
    with pytest.raises(ValueError, match="must be a number"):
        number_from("x", text)
