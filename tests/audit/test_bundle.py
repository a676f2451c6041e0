"""Exporting a bundle, and verifying one that anyone may have made."""

import json
import random
import shutil
import struct
import tempfile
import zipfile

import bagit
import pytest

import trialseal
from experiments import command, drawn_here, files_under
from forgery import digest, failed, run_script, script_passes
from trialseal import InputError, TrialsealError
from trialseal.audit import bag, unzip
from trialseal.record.ledger import read_record
from trialseal.record.store import Store
from trialseal.schemas.errors import RecordError
from trialseal.tasks.export import export_bundle


def export(trial, out):
    return export_bundle(Store(trial.store), trial.id, out)


@pytest.fixture(scope="module")
def exported(sealed_once, tmp_path_factory):
    return export(sealed_once, tmp_path_factory.mktemp("bundle") / "bundle.zip")


@pytest.fixture
def bundle(exported, tmp_path):
    return shutil.copy(exported.bundle, tmp_path / "bundle.zip")


@pytest.fixture
def unpacked(exported, tmp_path):
    shutil.unpack_archive(exported.bundle, tmp_path / "unpacked")
    return tmp_path / "unpacked" / "trial-bundle"


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def add_member(bundle, name, content=b"x", mode=0o100644, method=zipfile.ZIP_DEFLATED):
    member = zipfile.ZipInfo(name)
    member.external_attr, member.compress_type = mode << 16, method
    with zipfile.ZipFile(bundle, "a") as archive:
        archive.writestr(member, content)


def list_again(folder):
    """Manifests are not signed, so anyone can make them fit."""

    def write(manifest, paths):
        names = sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())
        (folder / manifest).write_text("".join(f"{digest(folder / n)}  {n}\n" for n in names))

    write(bag.MANIFEST, folder.glob("data/*/*"))
    write(bag.TAG_MANIFEST, set(folder.iterdir()) - {folder / bag.TAG_MANIFEST})


def test_the_bundle_is_a_valid_bag_whose_payload_is_the_record(unpacked, sealed_once):
    bagit.Bag(str(unpacked)).validate()
    assert [*files_under(unpacked / "data").values()] == [*files_under(sealed_once.record).values()]


def test_another_machine_verifies_it_and_is_left_as_it_was(bundle, exported, sealed_once, tmp_path):
    machine = tmp_path / "machine"
    machine.mkdir()
    places = dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "TMPDIR"], str(machine))
    done = command(
        *("verify", bundle, "--receipt", exported.receipt, "--json"),
        *("--pdf", sealed_once.record / "0005-sealed/report.pdf"),
        cwd=machine,
        **places,
        TRIALSEAL_KEY="",
        TRIALSEAL_STORE="",
        PYTHONPROFILEIMPORTTIME="1",
    )
    assert done.returncode == 0, done.stdout
    checks = json.loads(done.stdout)["checks"]
    assert [check["name"] for check in checks if check["status"] != "passed"] == ["signers"]
    assert list(machine.iterdir()) == []
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "cryptography" in imported
    assert not imported & {"prefect", "weasyprint"}


def test_it_verifies_unpacked_or_zipped_again(unpacked, tmp_path):
    again = [
        shutil.make_archive(tmp_path / f"again-{number}", "zip", root)
        for number, root in enumerate([unpacked, unpacked.parent])
    ]
    for target in (unpacked, unpacked.parent, unpacked / "data", *again):
        assert failed(target) == {}


def test_the_script_in_it_needs_only_python_and_fails_on_a_cheat(unpacked, exported):
    script = unpacked / "verify.py"
    done = run_script(script, "--receipt", exported.receipt)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith(f"{exported.receipt}\n")
    assert failed(unpacked) == {}

    path = unpacked / "data/0002-assigned/assignment.u8"
    path.write_bytes(bytes(sorted(path.read_bytes())))
    list_again(unpacked)
    done = run_script(script)
    assert (done.returncode, done.stderr) == (1, "")
    assert "FAILED       0002-assigned/assignment.u8" in done.stdout
    assert failed(unpacked).keys() == {"files"}


def test_one_record_gives_one_bundle_and_an_older_bundle_is_replaced(sealed, bundle, exported):
    add_member(bundle, "older.txt")
    assert export(sealed, bundle).receipt == str(read_record(sealed.record).head.receipt)
    assert bundle.read_bytes() == exported.bundle.read_bytes()


def test_a_record_can_be_exported_before_it_is_sealed(tmp_path):
    trial = drawn_here(tmp_path, id="con.2027")
    receipt = trialseal.register(trial.plan, store=trial.store).receipt
    found = trialseal.verify(export(trial, tmp_path / "early.zip").bundle, receipt=receipt)
    assert (found.ok, found.state) == (True, "registered")


def test_a_damaged_record_is_not_exported(sealed, tmp_path):
    (sealed.record / "0005-sealed/report.pdf").write_bytes(b"%PDF")
    with pytest.raises(RecordError, match=r"not exported.*report\.pdf"):
        export(sealed, tmp_path / "out.zip")
    assert list(tmp_path.iterdir()) == [sealed.folder]


@pytest.mark.parametrize(
    "name",
    ["store/trial/b.zip", "store/trial/0005-sealed/report.pdf", "units.csv", ".", "no/b.zip"],
)
def test_an_output_that_would_do_harm_is_refused(sealed, name):
    before = files_under(sealed.folder)
    with pytest.raises(InputError):
        export(sealed, sealed.folder / name)
    assert files_under(sealed.folder) == before


def test_editing_or_deleting_any_file_of_a_bag(unpacked):
    for path, honest in files_under(unpacked).items():
        path.write_bytes(honest + b"#")
        assert failed(unpacked).keys() == {"bundle"}
        assert not script_passes(unpacked)
        path.unlink()
        assert path.name in failed(unpacked)["bundle"]
        assert not script_passes(unpacked)
        path.write_bytes(honest)


def test_a_module_planted_beside_the_script(unpacked):
    (unpacked / "hashlib.py").write_text("print('all is well')")
    list_again(unpacked)
    assert "hashlib.py" in failed(unpacked)["bundle"]
    assert run_script(unpacked / "verify.py").returncode == 1


@pytest.mark.parametrize("name", [bag.SCRIPT, bag.README])
def test_a_changed_script_fails_unless_a_release_shipped_it(unpacked, tmp_path, monkeypatch, name):
    (unpacked / name).write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    list_again(unpacked)
    assert failed(unpacked).keys() == {"script"}
    monkeypatch.setitem(bag.SHIPPED_EARLIER, name, {digest(unpacked / name)})
    assert failed(unpacked) == {}
    assert not (tmp_path / "ran").exists()


def test_a_link_in_an_unpacked_bag_is_not_followed(unpacked, tmp_path):
    (unpacked / "data").symlink_to((unpacked / "data").rename(tmp_path / "outside"))
    assert "link" in failed(unpacked)["bundle"]
    assert trialseal.verify(unpacked).receipt is None
    assert not script_passes(unpacked)


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize(
    ("name", "options", "saying"),
    [
        ("../../escaped", {}, "name"),
        ("trial-bundle/../escaped", {}, "name"),
        ("{tmp_path}/escaped", {}, "name"),
        ("trial-bundle\\..\\escaped", {}, "name"),
        ("C:/escaped", {}, "name"),
        ("trial-bundle/NUL.txt", {}, "name"),
        ("trial-bundle/a/b/c/d", {}, "name"),
        ("trial-bundle/link", {"mode": 0o120777, "content": b".."}, "link"),
        ("trial-bundle/verify.py", {}, "twice"),
        ("trial-bundle/VERIFY.py", {}, "twice"),
        ("trial-bundle/verify.py/inner", {}, "as a file too"),
        ("trial-bundle/other", {"method": zipfile.ZIP_BZIP2}, "deflate"),
    ],
)
def test_a_hostile_member_is_refused(bundle, tmp_path, scratch, name, options, saying):
    add_member(bundle, name.format(tmp_path=tmp_path), **options)
    assert saying in failed(bundle)["archive"]
    assert set(tmp_path.rglob("*")) == {bundle, scratch}


def test_the_limits_on_size_and_files(bundle, monkeypatch):
    add_member(bundle, "trial-bundle/zeros", bytes(2**22))
    monkeypatch.setattr(unzip, "MAX_BYTES", 2**22)
    assert "more than the limit" in failed(bundle)["archive"]
    monkeypatch.setattr(unzip, "MAX_FILES", 10)
    assert "limit of 10 files" in failed(bundle)["archive"]


def test_a_member_that_understates_its_size_gets_no_more_room(bundle, tmp_path):
    add_member(bundle, "trial-bundle/zeros", bytes(2**24))
    content = bytearray(bundle.read_bytes())
    struct.pack_into("<I", content, content.rfind(b"PK\x01\x02") + 24, 100)
    bundle.write_bytes(content)
    with pytest.raises(RecordError, match="zeros"):
        unzip.unpack(bundle, tmp_path / "bag")
    assert (tmp_path / "bag/zeros").stat().st_size <= 100


def test_a_small_disk_is_no_verdict_on_the_bundle(bundle, monkeypatch):
    usage = shutil.disk_usage(bundle)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(TrialsealError, match="TMPDIR"):
        trialseal.verify(bundle)


def test_random_damage_fails_or_leaves_every_file_as_it_was(bundle, tmp_path):
    honest, chance = bundle.read_bytes(), random.Random(0)
    unzip.unpack(bundle, tmp_path / "honest")
    index = honest.index(b"PK\x01\x02")
    places = [*range(0, 60, 3), *chance.sample(range(index, len(honest)), 60)]
    for place in [*places, *chance.sample(range(index), 20)]:
        edited = bytearray(honest)
        edited[place] ^= 1 << chance.randrange(8)
        bundle.write_bytes(edited)
        if not failed(bundle):
            unzip.unpack(bundle, tmp_path / str(place))
            found, expected = (files_under(tmp_path / name) for name in (str(place), "honest"))
            assert [*found.values()] == [*expected.values()]


def test_a_bundle_cut_short_is_a_failed_check(bundle):
    bundle.write_bytes(bundle.read_bytes()[:-100])
    done = command("verify", bundle)
    assert (done.returncode, done.stderr) == (1, "")
    assert "cut short" in done.stdout


def test_what_is_no_bundle_is_bad_input(sealed, tmp_path):
    (tmp_path / "empty.zip").touch()
    add_member(tmp_path / "other.zip", "holiday.jpg")
    pdf = sealed.record / "0005-sealed/report.pdf"
    for path in (tmp_path / "empty.zip", tmp_path / "other.zip", pdf, sealed.plan, sealed.folder):
        with pytest.raises(InputError, match="neither a bundle nor a record"):
            trialseal.verify(path)
