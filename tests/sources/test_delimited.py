import codecs
import csv
import hashlib
import io
import random

import pytest

from table_samples import ids_of, outcomes_of, plan_with, refusal, saved, values_of
from trialseal.schemas.errors import SourceMissingError
from trialseal.sources.units import read_units

CLEAN = "id,note,y\nb,café,2\na,x,1.5\nc,x,3\n"
FORMS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": 'Results, "final"\n\n' + CLEAN,
    "title naming a column": "Sorted by,id\n" + CLEAN,
    "empty rows": CLEAN.replace("\na", "\n\n,,\n  \na") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators below the header": CLEAN.replace("\n", ",\n").replace("y,", "y"),
    "padded": CLEAN.replace(",", " , ").replace("id", " ID").replace("y", "Y\u00a0"),
    "padded quotes": 'note, id, y\nx, "b", "2"\n"p,q", "a", 1.5\nx, c, 3\n',
    "line break in a cell": CLEAN.replace("café", '"two\nlines"'),
    "inch mark": CLEAN.replace("café", '5" tall'),
    "index column": ",id,y\n0,b,2\n1,a,1.5\n2,c,3\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(tmp_path, form):
    assert values_of(saved(tmp_path, FORMS[form])) == [1.5, 2, 3]


def test_a_header_in_words_matches_unless_an_exact_one_is_there(tmp_path):
    plan = plan_with(units={"id": "user_id"})
    for content in ("User Id\na", "User Id,user_id\nb,a"):
        assert read_units(saved(tmp_path, content), plan).ids.to_pylist() == ["a"]


def test_decisions_are_recorded(tmp_path):
    content = "Title\n\nid;y\na;1.234,5\n;\nb;2\nc;3\n".encode("utf-16")
    reading = outcomes_of(saved(tmp_path, content)).reading
    assert reading.model_dump(exclude_defaults=True) == {
        "name": "table.csv",
        "format": "csv",
        "sha256": hashlib.sha256(content).hexdigest(),
        "rows": 3,
        "encoding": "utf-16-le",
        "separator": ";",
        "decimal": ",",
        "thousands": ".",
        "header_row": 3,
        "rows_skipped": 3,
    }


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,y\na,1,5\nb,2\nc,3\n", "line 2: 3 cells"),
        ("id,y,\na,1,5,\nb,2,\nc,3,\n", "line 2: 4 cells"),
        ("id,y\na,1\nb,2\nc", "line 4: 1 cell"),
        ('id,y,note\na,1,"open\nb,2,x\nc,3,"x"\n', "line 2: a quote"),
        ('id,y\na,1\nb,2\nc,"3', "line 4: a quote"),
        ('Title\n\nid,note,y\na,"1\n2",1\n\nb,x,oops\nc,x,3', "line 7: 'oops'"),
        ("id,y\r\na,1\r\nb,oops\r\nc,3\r\n", "line 3: 'oops'"),
        ("id,Y,Y \na,1,2\n", "2 columns are named 'y'"),
        ("id,z\na,1\n", "there is no column 'y'"),
        ("id,y\na,1\0\n", "zero bytes"),
    ],
)
def test_faults_name_the_line_that_the_user_sees(tmp_path, content, expected):
    assert expected in refusal(values_of, saved(tmp_path, content), missing=0)


@pytest.mark.parametrize("content", ["", "\n\n", "id,y\n"])
def test_an_empty_file_is_not_there_yet(tmp_path, content):
    with pytest.raises(SourceMissingError):
        values_of(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "expected"),
    [("id\na\nid\nb\n", "repeating the header"), ("id,n\na,1\nTotal,1\n", "holds totals")],
)
def test_rows_that_are_no_units_are_refused(tmp_path, content, expected):
    assert expected in refusal(ids_of, saved(tmp_path, content))


def test_header_row_and_separator_can_be_stated(tmp_path):
    table = saved(tmp_path, "id\nnote\nid:n\na:1\nb:2\n", header_row=3, separator=":")
    assert ids_of(table) == ["a", "b"]


def test_a_code_page_is_asked_for_only_where_it_matters(tmp_path):
    content = "id\nDvořák\nb\n".encode("cp1250")
    assert 'encoding = "cp1252"' in refusal(ids_of, saved(tmp_path, content))
    assert ids_of(saved(tmp_path, content, encoding="cp1250")) == ["Dvořák", "b"]
    assert "line 2" in refusal(ids_of, saved(tmp_path, content, encoding="utf-8"))


def test_the_plans_labels_confirm_a_code_page(tmp_path):
    plan = plan_with(
        units={"id": "id", "arm": "g"},
        design={"control": "témoin", "arms": {"témoin": 1, "traité": 1}},
    )
    table = saved(tmp_path, "id,g\na,traité\nb,témoin\n".encode("cp1252"))
    assert read_units(table, plan).assignment.tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(10))
def test_both_parsers_return_what_the_csv_module_wrote(tmp_path, seed):
    rng = random.Random(seed)
    ids = sorted({"x" + "".join(rng.choices("a,;\" é'|", k=5)) + "x" for _ in range(30)})
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t")).writerows([("n", "id"), *enumerate(ids)])
    regular = text.getvalue()
    for content in (regular, regular.replace("\n", "\n\n", 2)):
        assert ids_of(saved(tmp_path, content)) == ids


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("revenu", "revenue"),
        ("retention7", "retention_7"),
        ("retention_30", None),
        ("subscribed", None),
        ("post_test", None),
        ("user_ids", None),
    ],
)
def test_only_a_slip_gets_a_suggestion(tmp_path, typed, meant):
    header = "user_id,revenue,retention_1,retention_7,unsubscribed,pre_test"
    table = saved(tmp_path, header + "\na,1,2,3,4,5")
    plan = plan_with({"column": typed}, units={"id": "user_id"})
    message = refusal(outcomes_of, table, "a", plan)
    assert (f"did you mean {meant!r}?" in message) if meant else ("did you mean" not in message)


def test_encoding_is_not_advised_where_the_files_own_mark_outranks_it(tmp_path):
    message = refusal(ids_of, saved(tmp_path, codecs.BOM_UTF8 + b"id\na\n\xe9\n"))
    assert "line 3" in message
    assert "encoding =" not in message
