import json
import shutil

import pytest

from perishlib.site import publish


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != publish.RECORD)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def out(tmp_path):
    site = write(tmp_path / "first", {"index.html": "1", "old/page.html": "1", "book/a.html": "1"})
    publish.publish(site, tmp_path / "out", "first")
    return write(tmp_path / "out", {"notes.txt": "mine", "book/notes.txt": "mine"})


def test_a_new_site_replaces_the_old_and_nothing_else(out, tmp_path):
    publish.publish(write(tmp_path / "second", {"index.html": "2"}), out, "second")
    assert contents(out) == {"index.html": "2", "notes.txt": "mine", "book/notes.txt": "mine"}
    assert not (out / "old").exists()
    assert publish.read_record(out)["fingerprint"] == "second"


@pytest.mark.parametrize("name", ["notes.txt", "notes.txt/page.html"])
def test_a_users_file_in_the_way_stops_everything(out, tmp_path, name):
    before = contents(out)
    with pytest.raises(ValueError, match=r"notes\.txt"):
        publish.publish(write(tmp_path / "second", {"index.html": "2", name: "2"}), out, "second")
    assert contents(out) == before


def test_a_full_disk_leaves_the_old_site(out, tmp_path, monkeypatch):
    def copy_half(source, target, **_):
        write(target, {"index.html": ""})
        raise OSError("No space left on device")

    before = contents(out)
    monkeypatch.setattr(shutil, "copytree", copy_half)
    with pytest.raises(OSError, match="No space"):
        publish.publish(write(tmp_path / "second", {"index.html": "2"}), out, "second")
    assert contents(out) == before
    assert publish.read_record(out)["fingerprint"] == "first"


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "newer"), ({"files": ["../first/index.html"]}, "damaged")],
)
def test_a_record_that_cannot_be_trusted_is_refused(out, tmp_path, change, message):
    (out / publish.RECORD).write_text(json.dumps(publish.read_record(out) | change))
    with pytest.raises(ValueError, match=message):
        publish.publish(tmp_path / "first", out, "again")
