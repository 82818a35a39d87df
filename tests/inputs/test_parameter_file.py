import pytest

from perishlib.inputs.parameter_file import MAX_BYTES, read_parameters


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_values_stay_as_they_were_typed(tmp_path, encoding):
    path = tmp_path / "p.yaml"
    text = (
        "format_version: 1\r\nName: crème\r\n"
        "a:\xa0007\r\nb: no\r\nmean-life: [1e-3]\r\nc:\r\nd: '~'"
    )
    path.write_bytes(text.encode(encoding))
    assert read_parameters(path) == {
        "name": "crème",
        "a": "007",
        "b": "no",
        "mean_life": ["1e-3"],
        "c": None,
        "d": "~",
    }


REFUSALS = {
    "holds no parameters": "name,demand_rate\nmilk,3",
    "line 2: a is given twice": "a: 1\nA: 2",
    "line 2: this is not valid YAML": "a: 1\nb: c: d",
    "not valid YAML": "a: 1\n---\na: 2",
    "Upgrade perishlib": "format_version: 4\na: 1",
    "line 1: a value may be": "a: [[[1]]]",
    "p.yaml, line 1": "a: " + "[" * 100_000,
    "line 2: a value may be": "b: 1\na: &a [*a]",
    "nothing deeper": "a: {b: 1}",
    "over 500,000 values": f"a: &a [{'1,' * 1000}]\nb: [{'*a,' * 1000}]",
    "stands for over": f"a: &a {'1' * 100_000}\nb: [{'*a,' * 1000}]",
    "1,000,000 bytes": "#" * (MAX_BYTES + 1),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(tmp_path, words):
    path = tmp_path / "p.yaml"
    path.write_text(REFUSALS[words])
    with pytest.raises(ValueError, match=words):
        read_parameters(path)
