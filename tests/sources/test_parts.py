import gzip
import hashlib
import shutil

import pandas as pd
import pytest

from table_samples import ids_of, outcomes_of, refusal, saved, values_of
from trialseal.record.locations import recall_locations, remember_locations
from trialseal.record.store import Store
from trialseal.schemas.errors import SourceMissingError
from trialseal.schemas.locations import Location, Locations
from trialseal.sources.formats.probe import exists, source_digest
from trialseal.sources.formats.raw import Request
from trialseal.sources.formats.table import read_table


@pytest.fixture
def export(tmp_path):
    (folder := tmp_path / "q[1]" / "export").mkdir(parents=True)
    saved(folder, gzip.compress(b"id,y\na,1\n"), "part-0.csv.gz")
    saved(folder, gzip.compress(b"y,note,id\n2,x,b\n3,x,c"), "part-1.csv.gz")
    saved(folder, gzip.compress(b"id,y\n"), "part-2.csv.gz")
    saved(folder, gzip.compress(b""), "part-3.csv.gz")
    for name in ("_SUCCESS", ".part-0.csv.gz.crc", "README", "manifest", "schema.json"):
        saved(folder, "not a part", name)
    return folder


def test_a_folder_a_pattern_and_a_list_are_one_table(export):
    parts = sorted(export.glob("part-*"))
    listing = "".join(f"{hashlib.sha256(p.read_bytes()).hexdigest()}  {p.name}\n" for p in parts)
    for source in (export, export / "*.csv.gz", export / "**/part-?*", [*parts[::-1], parts[0]]):
        table = Location(source=source)
        assert exists(table)
        assert values_of(table) == [1, 2, 3]
        reading = outcomes_of(table).reading
        assert (reading.parts, reading.rows) == (4, 3)
        assert (
            reading.sha256 == source_digest(table) == hashlib.sha256(listing.encode()).hexdigest()
        )
        assert "q[1]" not in reading.name


def test_every_name_must_match_something(export):
    for source in (export / "*.tsv", export / "later/*.csv", [export, export / "late.csv"]):
        assert not exists(Location(source=source))
        with pytest.raises(SourceMissingError):
            ids_of(Location(source=source))


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("part-4.csv", "id,y\nd,oops", "part-4.csv, line 2: 'oops'"),
        ("part-4.csv", "d,4\ne,5", "export/part-4.csv: 2 problems"),
        ("part-4.csv", "id;y\nd;4", "in the same way"),
        ("part-0.csv", "id,y\na,1", "count twice"),
        ("part-4.jsonl", '{"id": "d", "y": 4}', "share one format"),
    ],
)
def test_a_part_that_does_not_fit_is_named_and_a_pattern_avoids_it(export, name, content, expected):
    saved(export, content, name)
    assert expected in refusal(values_of, Location(source=export), "abcd", missing=0)
    assert values_of(Location(source=export / "*.gz")) == [1, 2, 3]


def test_json_parts_may_lack_a_key_that_others_have(tmp_path):
    saved(tmp_path, '{"id": "a"}\n', "part-0.json")
    assert "no column 'y'" in refusal(values_of, Location(source=tmp_path))
    saved(tmp_path, gzip.compress(b'{"id": "b", "y": 2}\n'), "part-1.json.gz")
    saved(tmp_path, '{"id": "c"}\n', "part-2.json")
    assert values_of(Location(source=tmp_path), missing=0) == [None, 2, None]


def test_folders_hold_columns_for_csv_too_and_tell_rows_apart(tmp_path):
    for day in ("mon", "tue"):
        (folder := tmp_path / f"Day={day}").mkdir()
        saved(folder, "id\na\n")
    raw = read_table(Location(source=tmp_path / "*"), Request(("id", "day"), fingerprints=True))
    assert raw.columns["day"].cells.to_pylist() == ["mon", "tue"]
    assert len(set(raw.fingerprint([0, 1]))) == 2


def test_parquet_parts_of_different_types(tmp_path):
    pd.DataFrame({"id": [1], "y": [None]}).to_parquet(tmp_path / "0.parquet")
    pd.DataFrame({"id": ["b"], "y": [2.5]}).to_parquet(tmp_path / "1.parquet")
    assert values_of(Location(source=tmp_path), "1b", missing=0) == [None, 2.5]


def test_patterns_and_lists_follow_a_store_that_moved(tmp_path):
    (old := tmp_path / "old").mkdir()
    listed = [saved(old, "id\na", name).source for name in ("a.csv", "b.csv")]
    places = Locations(units=Location(source=listed), outcomes=Location(source=old / "*.csv"))
    remember_locations(Store(old / "store"), "test", places)
    new = shutil.copytree(old, tmp_path / "new")
    found = recall_locations(Store(new / "store"), "test")
    assert found.units.paths == (new / "a.csv", new / "b.csv")
    assert found.outcomes.source == new / "*.csv"
