"""No file with rows is passed over, and no dead row is read."""

import json

import pandas as pd
import pytest

from table_samples import ids_of, plan_with, refusal, saved
from trialseal.schemas.errors import TransientError
from trialseal.schemas.locations import Location
from trialseal.sources.units import read_units


def put(folder, name, content=""):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".parquet"):
        pd.DataFrame({"id": list(content)}).to_parquet(path)
    else:
        path.write_text(content)
    return path


@pytest.mark.parametrize(
    "name", ["late.txt", "readme_clicks.csv", "metadata_2.csv", "more/x.db", "t.csv.1"]
)
def test_any_file_that_shows_rows_is_a_part(tmp_path, name):
    put(tmp_path, "t.csv", "id,y\na,1\n")
    put(tmp_path, name, "id,y\nb,2\n")
    assert ids_of(Location(source=tmp_path)) == ["a", "b"]


def test_notes_and_bookkeeping_are_passed_over(tmp_path):
    put(tmp_path, "t.csv", "id,y\na,1\n")
    for name in ("t.csv.metadata", "README.txt", ".ipynb_checkpoints/t.csv", "q-manifest.csv.md"):
        put(tmp_path, name, "id,y\nb,2\n")
    put(tmp_path, "notes.txt", "Exported on Monday, at noon.\nAsk the data team about it.\n")
    put(tmp_path, "job.json", json.dumps({"rows": 1, "by": "cron"}, indent=2))
    assert ids_of(Location(source=tmp_path)) == ids_of(Location(source=tmp_path / "t.*")) == ["a"]


@pytest.mark.parametrize("name", ["_late.csv", ".t2.csv", "_late/t.csv"])
def test_hidden_rows_are_refused(tmp_path, name):
    put(tmp_path, "t.csv", "id,y\na,1\n")
    put(tmp_path, name, "id,y\nb,2\n")
    assert "seems to hold rows" in refusal(ids_of, Location(source=tmp_path))
    assert ids_of(Location(source=tmp_path / "t*.csv")) == ["a"]


def test_a_link_to_nothing_is_not_passed_over(tmp_path):
    put(tmp_path, "a.csv", "id\na\n")
    (tmp_path / "b.csv").symlink_to(tmp_path / "unmounted" / "b.csv")
    with pytest.raises(TransientError, match=r"b\.csv"):
        ids_of(Location(source=tmp_path))


SOURCES = ["", "t", "t/data", "t/data/day=1", "t/data/day=1/0.parquet", "**/*.parquet", "*/data"]


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    "log", ["_delta_log/0.json", ".hoodie/x", "metadata/v1.metadata.json", "_spark_metadata/0"]
)
def test_a_table_with_a_log_is_refused_from_above_and_below(tmp_path, log, source):
    put(tmp_path, "t/data/day=1/0.parquet", "a")
    put(tmp_path, f"t/{log}", "{}")
    assert "Export its current rows" in refusal(ids_of, Location(source=tmp_path / source))


@pytest.mark.parametrize("source", ["", "t", "t/day=1", "t/*/*.parquet", "t/_temporary/0"])
def test_a_job_that_has_not_finished(tmp_path, source):
    put(tmp_path, "t/day=1/0.parquet", "a")
    put(tmp_path, "t/_temporary/0/1.parquet", "b")
    with pytest.raises(TransientError, match="_temporary"):
        ids_of(Location(source=tmp_path / source))


def test_databricks_markers_say_which_parts_count(tmp_path):
    first, second = (f"part-00000-tid-{job}-a-1-c000.parquet" for job in (11, 22))
    table = Location(source=tmp_path)
    put(tmp_path, first, "a")
    put(tmp_path, "_started_11")
    put(tmp_path, "_committed_11", json.dumps({"added": [first], "removed": []}))
    assert ids_of(table) == ["a"]
    put(tmp_path, second, "b")
    put(tmp_path, "_started_22")
    with pytest.raises(TransientError, match="without _committed_22"):
        ids_of(table)
    put(tmp_path, "_committed_22", json.dumps({"added": [second], "removed": [first]}))
    assert "was replaced" in refusal(ids_of, table)
    (tmp_path / first).unlink()
    assert ids_of(table) == ["b"]


@pytest.mark.parametrize("source", ["site=x", "site=x/*.csv", "site=x/t.csv", "site=x/../site=x"])
def test_a_source_inside_a_partition_keeps_its_column(tmp_path, source):
    (tmp_path / "site=x").mkdir()
    saved(tmp_path / "site=x", "id\na\nb\n", "t.csv")
    plan = plan_with(units={"id": "id", "where": {"site": "x"}})
    assert len(read_units(Location(source=tmp_path / source), plan).ids) == 2


def test_a_pattern_does_not_pass_over_rows_in_a_hidden_folder(tmp_path):
    put(tmp_path, "day1/t.csv", "id,y\na,1\n")
    put(tmp_path, "_late/t.csv", "id,y\nb,2\n")
    for pattern in ("**/*.csv", "*/t.csv"):
        message = refusal(read_units, Location(source=tmp_path / pattern), plan_with())
        assert "_late/t.csv seems to hold rows" in message
    assert ids_of(Location(source=tmp_path / "day*/*.csv")) == ["a"]


def test_athenas_manifest_is_no_part(tmp_path):
    put(tmp_path, "t.csv", "id,y\na,1\n")
    put(tmp_path, "0c5f1a52-7b1e-4c0a-9d3e-5a6b7c8d9e0f-manifest.csv", "s3://b/t.csv\ns3://b/u\n")
    assert ids_of(Location(source=tmp_path)) == ["a"]


@pytest.mark.parametrize("source", ["", "*.parquet", "t.parquet"])
def test_a_partition_copied_out_of_a_hudi_table_is_refused(tmp_path, source):
    put(tmp_path, "t.parquet", "ab")
    put(tmp_path, ".hoodie_partition_metadata", "commitTime=1\npartitionDepth=1\n")
    assert "Hudi table" in refusal(read_units, Location(source=tmp_path / source), plan_with())
