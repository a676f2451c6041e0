"""Tables in a bucket read as they do in a folder."""

import hashlib
import io
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import trialseal
from bucket_server import cut_short
from bucket_server import refusal as answer
from table_samples import ids_of, outcomes_of, plan_with, refusal, saved, values_of
from trialseal.record.store import Store
from trialseal.schedule.arrival import check_arrival
from trialseal.schemas.errors import SourceMissingError, TransientError
from trialseal.schemas.locations import Location
from trialseal.sources.formats import buckets
from trialseal.sources.formats.files import list_files
from trialseal.sources.formats.probe import exists, modified_at, source_digest
from trialseal.sources.plan.file import load_plan
from trialseal.sources.plan.starter import propose_plan

FRAME = pd.DataFrame({"id": list("abc"), "y": [1.5, 2, 3], "day": [1, 1, 2]})
WRITERS = {
    "t.csv": FRAME.to_csv,
    "t.csv.gz": FRAME.to_csv,
    "t.csv.zip": FRAME.to_csv,
    "t.xlsx": FRAME.to_excel,
    "t.dta": FRAME.to_stata,
    "t.parquet": FRAME.to_parquet,
    "t.jsonl": lambda path: FRAME.to_json(path, orient="records", lines=True),
    "parts": lambda path: FRAME.to_parquet(path, partition_cols=["day"]),
}
PLAN = """id = "test"
[units]
source = "{0}/units.csv"
id = "id"
arm = "arm"
[design]
method = "complete"
[outcomes]
source = "{0}/events/*.csv"
[[metrics]]
name = "y"
bounds = [0, 9]
"""


def at(bucket, *keys):
    return Location(source=[f"{bucket.url}/{key}" for key in keys])


@pytest.fixture
def small_requests(monkeypatch):
    for name, size in (("READ_AHEAD_BYTES", 2**10), ("WHOLE_BYTES", 64), ("_HEAD_BYTES", 64)):
        monkeypatch.setattr(buckets, name, size)
    monkeypatch.setattr("trialseal.sources.formats.part.CHUNK_BYTES", 2**10)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_reading(bucket, tmp_path, name):
    WRITERS[name](tmp_path / name)
    bucket.upload(tmp_path, "my lake")
    there, here = at(bucket, f"my lake/{name}"), Location(source=tmp_path / name)
    assert values_of(there) == [1.5, 2, 3]
    assert outcomes_of(there).reading == outcomes_of(here).reading
    assert source_digest(there) == source_digest(here)


def test_folders_patterns_and_lists(bucket):
    for key, row in (("e/day=1/0.csv", "a"), ("e/day=2/0.csv", "b"), ("e2/0.csv", "c")):
        bucket.put(key, f"id\n{row}\n".encode())
    for key in ("e/_SUCCESS", "e/", "e/day=1/"):
        bucket.put(key, b"")
    for source in ("e", "e/", "e/*/*.csv", "e/day=?", "e/**/*.csv"):
        assert ids_of(at(bucket, source)) == ["a", "b"]
    assert ids_of(at(bucket, "e/day=2", "e2/0.csv")) == ["b", "c"]
    for source in ("e/*.tsv", "later/*.csv", "e/day", "absent.csv"):
        assert not exists(at(bucket, source))
        with pytest.raises(SourceMissingError):
            ids_of(at(bucket, source))
    assert abs(modified_at(at(bucket, "e")) - datetime.now(UTC)).total_seconds() < 600
    bucket.put("_delta_log/0.json", b"{}")
    assert "Delta" in refusal(ids_of, at(bucket, "e/day=1"))


def test_a_long_listing_is_read_whole_even_if_it_is_cut_short(bucket):
    from moto.s3.models import s3_backends

    for k in range(1010):
        s3_backends["123456789012"]["aws"].put_object(bucket.name, f"e/{k}.csv", b"id\na\n")
    assert len(list_files(at(bucket, "e")).files) == 1010
    bucket.fault = lambda asked, forward: cut_short(forward(), 600) if asked.lists else forward()
    assert len(list_files(at(bucket, "e/*.csv")).files) == 1010


def fetched_bytes(bucket):
    sizes = []

    def count(asked, forward):
        response = forward()
        sizes.append(len(response.get_data()) * (asked.method == "GET" and not asked.lists))
        return response

    bucket.fault = count
    return sizes


@pytest.mark.parametrize("metric", [{}, {"combine": "sum"}])
def test_only_the_parquet_columns_in_use_are_fetched(bucket, metric):
    noise = np.random.default_rng(0).bytes(3 * 2**20).hex()
    wide = FRAME.assign(note=[noise, "", ""]).to_parquet(write_statistics=False)
    bucket.put("t.parquet", wide)
    sizes = fetched_bytes(bucket)
    read = outcomes_of(at(bucket, "t.parquet"), plan=plan_with(metric))
    assert read.values["y"].tolist() == [1.5, 2, 3]
    assert sum(sizes) < len(wide) / 10
    assert [notice.kind for notice in read.reading.notices] == ["columns-fetched"]
    assert read.reading.sha256 == source_digest(at(bucket, "t.parquet"))


@pytest.mark.parametrize(("orders", "kinds"), [("wxyz", []), ("wwyz", ["exact-copies"])])
def test_unused_columns_still_tell_copies_from_rows_that_are_alike(bucket, orders, kinds):
    log = pd.DataFrame({"id": list("aabc"), "y": 1, "order": list(orders)})
    bucket.put("t.parquet", log.to_parquet())
    read = outcomes_of(at(bucket, "t.parquet"), plan=plan_with({"combine": "sum"}))
    assert [notice.kind for notice in read.reading.notices] == kinds


def long_table(y):
    return "".join(["id,y\n", *(f"u{k:04},{y}\n" for k in range(900))]).encode()


@pytest.mark.usefixtures("small_requests")
def test_text_is_fetched_in_ranges_and_once(bucket):
    bucket.put("t.csv", content := long_table(1))
    sizes = fetched_bytes(bucket)
    roster = [f"u{k:04}" for k in range(900)]
    reading = outcomes_of(at(bucket, "t.csv"), roster, plan_with()).reading
    assert reading.sha256 == hashlib.sha256(content).hexdigest()
    assert sum(sizes) == len(content) > 5 * max(sizes)


@pytest.mark.usefixtures("small_requests")
@pytest.mark.parametrize("ignored", [None, "HTTP_IF_MATCH"])
@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_an_object_replaced_while_read_is_never_a_mixture(bucket, ignored, name):
    old, new = (long_table(y) for y in (1, 2))
    if name == "t.parquet":
        old, new = (pd.read_csv(io.BytesIO(text)).to_parquet() for text in (old, new))
    bucket.put(name, old)

    def swap_and_back(asked, forward):
        reads = sum(seen.method == "GET" and not seen.lists for seen in bucket.requests)
        bucket.put(name, new if reads == 2 and asked.method == "GET" else old)
        return forward(ignoring=ignored)

    bucket.fault = swap_and_back
    with pytest.raises(TransientError, match="changed"):
        ids_of(at(bucket, name))


def test_a_part_that_arrives_while_the_others_are_read(bucket):
    bucket.put("e/0.csv", b"id\na\n")

    def arrive(asked, forward):
        if asked.method == "GET" and asked.key == "e/0.csv":
            bucket.put("e/1.csv", b"id\nb\n")
        return forward()

    bucket.fault = arrive
    with pytest.raises(TransientError, match="changed while"):
        ids_of(at(bucket, "e"))
    assert ids_of(at(bucket, "e")) == ["a", "b"]


def test_a_starter_plan_names_the_url(bucket, tmp_path):
    bucket.put("t.csv", FRAME.to_csv(index=False).encode())
    url = f"{bucket.url}/t.csv"
    assert f'source = "{url}"' in propose_plan(url, plan_folder=tmp_path)


def test_the_right_to_read_one_object_is_enough(bucket):
    bucket.put("lake/t.parquet", FRAME.to_parquet())
    bucket.fault = lambda asked, forward: answer(403, "AccessDenied") if asked.lists else forward()
    assert ids_of(at(bucket, "lake/t.parquet")) == ["a", "b", "c"]
    with pytest.raises(trialseal.TrialsealError, match="may not list"):
        ids_of(at(bucket, "lake"))


@pytest.mark.parametrize("url", ["s3://me:hunter2@b/t.csv", "s3://b/t.csv?X-Amz-Signature=hunter2"])
def test_a_secret_in_a_url_is_refused_without_being_echoed(tmp_path, url):
    plan = saved(tmp_path, PLAN.replace("{0}/units.csv", url), "plan.toml").source
    message = refusal(load_plan, plan)
    assert "line 3" in message
    assert "hunter2" not in message


@pytest.mark.usefixtures("no_pdf")
def test_from_plan_to_seal_with_the_sweeps_check(bucket, tmp_path):
    bucket.put("units.csv", b"id,arm\na,control\nb,control\nc,treatment\nd,treatment\n")
    plan, store = saved(tmp_path, PLAN.format(bucket.url), "plan.toml").source, tmp_path / "store"
    trialseal.register(plan, store=store)

    def arrival():
        return check_arrival(Store(store), load_plan(plan).plan, None, {})

    assert "have not arrived" in arrival().wait
    bucket.put("events/0.csv", b"id,y\na,1\nb,2\n")
    first = arrival().data
    bucket.put("events/1.csv", b"id,y\nc,4\nd,6\n")
    bucket.requests.clear()
    assert first != arrival().data == arrival().data is not None
    assert not [asked for asked in bucket.requests if asked.method == "GET" and not asked.lists]
    assert trialseal.analyze("test", store=store).results[0].estimate == pytest.approx(3.5)
    bucket.put("late.csv", b"id,y\na,1\nb,2\nc,4\nd,8\n")
    amended = trialseal.analyze(
        "test", outcomes=f"{bucket.url}/late.csv", store=store, amend="A late row"
    )
    assert amended.results[0].estimate == pytest.approx(4.5)
    assert not [path for path in store.rglob("*.json") if b"dummy" in path.read_bytes()]
