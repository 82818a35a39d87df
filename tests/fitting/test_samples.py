import pytest

from perishlib.fitting import samples


def test_the_shipped_files_are_what_the_code_generates(tmp_path):
    for path in samples.copy_samples(tmp_path / "new"):
        assert path.read_text() == samples.GENERATORS[path.name]()
        assert path.read_text().startswith("# Generated")


def test_a_users_file_is_never_replaced(tmp_path):
    samples.copy_samples(tmp_path)
    *_, mine = samples.copy_samples(tmp_path)
    mine.write_text("mine")
    with pytest.raises(ValueError, match="is not the sample"):
        samples.copy_samples(tmp_path)
    assert mine.read_text() == "mine"
