import json
import re
import shutil

import openpyxl
import pytest
import yaml

from perishlib._support import bundle
from perishlib.execution.batch import rows
from perishlib.execution.batch.notebooks import NOTEBOOKS
from perishlib.execution.batch.task import software_versions
from tests.support import EVERY_OPTION, QUICK, ROOT, write_table

HEADER = "name," + ",".join(QUICK)
CLEAN = f"{HEADER}\ncrème,2.5,3,0.25,1,4,5,1,5,20,0.5 1\n007,2,3,0,1,4,5,1,5,20,2\n"


def read(path, notebook="scenario", **flags):
    return rows.read_worklist(path, NOTEBOOKS[notebook], flags)


def sweep(tmp_path, values, notebook="scenario"):
    path = tmp_path / "s.yaml"
    path.write_text(yaml.safe_dump(values, sort_keys=False))
    return read(path, notebook)


def keys(batch):
    assert not [row.error for row in batch.rows if row.error]
    return [row.key for row in batch.rows]


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "headings": CLEAN.replace(
        HEADER, HEADER.title().replace("_", " ").replace(",", " , ")
    ).encode(),
    "title and gaps": ("Autumn range\n\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
}


@pytest.mark.parametrize("form", [*SAVED, "xlsx"])
def test_files_as_people_save_them(tmp_path, form):
    clean, path = tmp_path / "clean.csv", tmp_path / "saved"
    clean.write_text(CLEAN, encoding="utf-8")
    if form == "xlsx":
        book = openpyxl.Workbook()
        for line in CLEAN.splitlines():
            name, *cells = line.split(",")
            book.active.append(
                [name, *(float(c) if re.fullmatch(r"[\d.]+", c) else c for c in cells)]
            )
        book.save(path)
    else:
        path.write_bytes(SAVED[form])
    assert keys(read(path)) == keys(read(clean))
    assert [row.name for row in read(path).rows] == ["crème", "007"]


def test_a_table_and_a_yaml_file_give_the_same_row(tmp_path):
    product = EVERY_OPTION | {"name": "x", "seed": 2**60 + 1}
    table = read(write_table(tmp_path / "t.csv", [product | {"format_version": 1}]))
    assert keys(table) == keys(sweep(tmp_path, product))
    assert json.loads(table.rows[0].parameters)["seed"] == 2**60 + 1


def test_the_sample_table_is_sound():
    assert len(set(keys(read(ROOT / "notebooks/products.csv")))) == 4


def test_each_fault_is_named_by_row_and_column(tmp_path):
    bad = {"mean_life": "3 days", "order_cost": -1, "lead_time": ""}
    good, faulty = read(write_table(tmp_path / "t.csv", [QUICK, QUICK | bad])).rows
    assert (good.error, faulty.key) == ("", "")
    assert sorted(re.findall(r"t\.csv, row 3, column (\w+): ", faulty.error)) == sorted(bad)


@pytest.mark.parametrize(
    ("column", "meant"),
    [
        ("case_sise", "case_size"),
        ("Fill rate", "fill_rate_target"),
        ("lifo", "lifo_share"),
        ("target fill rate", "fill_rate_target"),
    ],
)
def test_a_misspelled_column_stops_the_run(tmp_path, column, meant):
    with pytest.raises(ValueError, match=f"'{column}'. Did you mean {meant}"):
        read(write_table(tmp_path / "t.csv", [QUICK | {column: 1}]))


def test_unrelated_columns_are_mentioned_and_ignored(tmp_path):
    others = {"SKU": 1, "note case size": 6, "shelf": "A", "supplier": "B", "size": "L"}
    batch = read(write_table(tmp_path / "t.csv", [QUICK | others]))
    assert batch.notes == [
        f"t.csv: ignoring the columns {', '.join(others)}.",
        "t.csv has no column called name, so its rows have none.",
    ]
    assert keys(batch) == keys(sweep(tmp_path, QUICK))


def test_flags_supply_and_replace_columns(tmp_path):
    partial = {name: value for name, value in QUICK.items() if name != "lead_time"}
    path = write_table(tmp_path / "t.csv", [partial | {"order_cost": "?"}])
    with pytest.raises(ValueError, match=r"has no lead_time.*--lead-time"):
        read(path)
    assert keys(read(path, lead_time=1, order_cost=4)) == keys(sweep(tmp_path, QUICK))


def test_a_sweep_takes_every_combination(tmp_path):
    values = {"name": "milk", "life_cv": [0, -1], "review_periods": [[1], [1, 2]]}
    batch = sweep(tmp_path, QUICK | values | {"weekday_pattern": [1] * 7})
    assert [row.name for row in batch.rows] == [
        f"milk (life_cv={cv}, review_periods={periods})"
        for cv in (0, -1)
        for periods in ("1", "1 2")
    ]
    assert json.loads(batch.rows[1].parameters)["review_periods"] == [1, 2]
    assert batch.rows[2].error.startswith("s.yaml, combination 3, key life_cv: ")


def test_a_sweep_of_the_study(tmp_path):
    good, bad = sweep(tmp_path, {"mean_life": [5, 0], "phases": [1, 4]}, "study").rows
    assert json.loads(good.parameters)["phases"] == [1, 4]
    assert "combination 2, key mean_life" in bad.error
    assert len(keys(read(ROOT / "notebooks/paper.yaml", "study"))) == 1


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"lead_tme": 1}, "Did you mean 'lead_time'"),
        ({"phases": [1]}, "add --notebook study"),
        ({"seed": []}, "nothing to sweep"),
        (dict.fromkeys(QUICK, "many"), "1,000,000,000,000,000,000 combinations"),
        ({"seed": list(range(9000)), "demand_counts": [2] * 9000}, "limit is 5,000,000"),
        ({"seed": list(range(9000)), "demand_counts": "2;" * 9000}, "limit is 5,000,000"),
    ],
)
def test_sweeps_that_are_refused(tmp_path, values, words):
    values = {name: list(range(100)) if v == "many" else v for name, v in values.items()}
    with pytest.raises(ValueError, match=words):
        sweep(tmp_path, QUICK | values)


def test_tables_that_are_refused(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="Upgrade perishlib"):
        read(write_table(tmp_path / "t.csv", [QUICK | {"format_version": 4}]))
    monkeypatch.setattr(rows, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="has 3 rows, and the limit is 2"):
        read(write_table(tmp_path / "t.csv", [QUICK] * 3))


def test_a_changed_library_changes_every_key(tmp_path, monkeypatch, request):
    def keys_in_a_new_run():
        software_versions.cache_clear()
        return keys(sweep(tmp_path, QUICK))

    request.addfinalizer(software_versions.cache_clear)
    before = keys_in_a_new_run()
    for name in ("perishlib", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(bundle, "PACKAGE", tmp_path / "perishlib")
    assert keys_in_a_new_run() == before
    with (bundle.PACKAGE / "model/costs.py").open("a") as edited:
        edited.write("\nedited = True\n")
    assert keys_in_a_new_run() != before


def test_folders_are_safe_and_distinct(tmp_path):
    names = ["Milk", "milk", "../../up", "C:\\x", "/etc", "CON", "..", "牛乳", "", "é" * 1000]
    batch = read(write_table(tmp_path / "t.csv", [QUICK | {"name": name} for name in names]))
    folders = {row.folder for row in batch.rows}
    assert len(folders) == len(names)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9-]{0,39}-[0-9a-f]{16}", name) for name in folders)
