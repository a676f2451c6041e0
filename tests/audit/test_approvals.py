"""`verify --pdf` on signed reports, `approve`, and what a key holder can do with approvals."""

import json
import re
import shutil
import zipfile
from unittest import mock

import pytest

import trialseal
from authorities import TimestampAuthority, certify
from experiments import ROOT, files_under, online
from forgery import failed, rebuild, script_passes, set_in
from pdf_edits import appended, crop_a_page, qpdf
from trialseal import InputError
from trialseal.cli.main import main

ROOT_CA = certify("Test root")
APPROVER = certify("Test approver", ROOT_CA)


@pytest.fixture(scope="module")
def signed_once(sealed_once):
    return APPROVER.sign(
        (sealed_once.record / "0005-sealed/report.pdf").read_bytes(), "Approved by"
    )


@pytest.fixture
def signed(signed_once, tmp_path):
    (tmp_path / "signed.pdf").write_bytes(signed_once)
    return tmp_path / "signed.pdf"


@pytest.fixture
def root(tmp_path):
    return ROOT_CA.write(tmp_path / "root.pem")


@pytest.fixture
def approved(sealed, signed):
    approve(sealed, signed)
    return sealed


def approve(trial, pdf, **options):
    return trialseal.approve(trial.id, pdf=pdf, store=trial.store, **options)


def details(found):
    return {check.name: check.detail for check in found.checks}


def amend(trial):
    trial.write_outcomes(seed=1)
    with mock.patch("trialseal.tasks.render.render_pdf", return_value=b"%PDF of the amendment"):
        trial.analyze(amend="Late refunds")


def test_verify_names_the_signer_and_says_whether_a_root_was_used(sealed, signed, root, tmp_path):
    alone, rooted = sealed.verify(pdf=signed), sealed.verify(pdf=signed, signer_root=root)
    assert (alone.ok, alone.pdf.standing, alone.pdf.certificates_checked) == (
        True,
        "current",
        False,
    )
    assert "'Test approver'" in details(alone)["pdf"]
    assert "NOT checked against a root" in details(alone)["pdf"]
    assert (rooted.ok, rooted.pdf.certificates_checked) == (True, True)
    other = certify("Test root").write(tmp_path / "other.pem")
    assert failed(sealed.record, pdf=signed, signer_root=other).keys() == {"pdf"}


def test_approve_files_the_signed_copy_once(sealed, signed, root, capsys, tmp_path):
    words = ["approve", sealed.id, "--pdf", signed, "--signer-root", root, "--store", sealed.store]
    assert main([*map(str, words), "--json"]) == 0
    done = json.loads(capsys.readouterr().out)
    assert (sealed.record / "0006-approved/signed.pdf").read_bytes() == signed.read_bytes()
    assert (done["report"], done["signers"][0]["name"]) == (5, "Test approver")
    assert approve(sealed, signed).receipt == done["receipt"]

    bundle = trialseal.export(sealed.id, out=tmp_path / "bundle.zip", store=sealed.store).bundle
    found = trialseal.verify(bundle, receipt=done["receipt"], signer_root=root)
    assert (found.ok, found.state, [each.report for each in found.approvals]) == (
        True,
        "sealed",
        [5],
    )
    assert script_passes(sealed.record, done["receipt"])


def test_a_copy_that_was_saved_anew_is_filed_and_verified_as_such(sealed, tmp_path, capsys):
    issued, signed = (sealed.record / "0005-sealed/report.pdf").read_bytes(), tmp_path / "anew.pdf"
    signed.write_bytes(APPROVER.sign(qpdf(issued, "--linearize"), "Approved by"))
    assert main(["approve", sealed.id, "--pdf", str(signed), "--store", str(sealed.store)]) == 0
    assert "saved anew" in capsys.readouterr().out
    verified = sealed.verify(pdf=signed)
    assert (verified.ok, verified.pdf.saved_anew, verified.approvals[0].saved_anew) == (True,) * 3
    assert all("saved anew" in details(verified)[check] for check in ("pdf", "approvals"))
    assert script_passes(sealed.record)

    # With the key: hiding how it was saved, then filing a changed or an unsigned rewrite.
    set_in(sealed.record / "0006-approved/approval.json", "saved_anew", False)
    rebuild(sealed.record, start=6)
    assert failed(sealed.record).keys() == {"approvals"}
    assert not script_passes(sealed.record)
    set_in(sealed.record / "0006-approved/approval.json", "saved_anew", True)
    set_in(sealed.record / "0006-approved/approval.json", "signers", [])
    for pdf in (qpdf(appended(issued, crop_a_page)), qpdf(issued)):
        (sealed.record / "0006-approved/signed.pdf").write_bytes(pdf)
        rebuild(sealed.record, start=6)
        assert failed(sealed.record).keys() == {"approvals"}


def test_a_format_2_report_that_was_saved_anew_is_checked_but_not_filed(tmp_path):
    shutil.unpack_archive(ROOT / "tests/frozen/format-2/clustered.zip", tmp_path)
    shutil.unpack_archive(tmp_path / "bundle.zip", tmp_path)
    record = shutil.copytree(tmp_path / "clustered-bundle/data", tmp_path / "store/clustered")
    issued, before = max(record.glob("*/report.pdf")).read_bytes(), files_under(record)
    # Under another identifier, as some tools leave it.
    identifier = re.search(rb"/ID \[<(\w+)>", copy := qpdf(issued))[1]
    (signed := tmp_path / "signed.pdf").write_bytes(
        APPROVER.sign(copy.replace(identifier, b"0" * len(identifier)), "Approved by")
    )
    assert trialseal.verify(record, pdf=signed).pdf.saved_anew
    with pytest.raises(InputError, match=r"saved anew.*format 2"):
        trialseal.approve("clustered", pdf=signed, store=tmp_path / "store")
    assert files_under(record) == before


def test_a_sha1_document_timestamp_is_reported_as_weak(sealed, signed, tmp_path):
    authority = TimestampAuthority(tmp_path / "authority", digests="sha1")
    signed.write_bytes(authority.stamp_pdf(signed.read_bytes(), "sha1"))
    assert approve(sealed, signed).weak_timestamp
    verified = sealed.verify(pdf=signed)
    assert verified.ok
    assert all("SHA-1, which is weak" in details(verified)[each] for each in ("pdf", "approvals"))


def test_approve_refuses_what_is_not_a_signed_report_and_writes_nothing(sealed, signed, tmp_path):
    before = files_under(sealed.record)
    (tmp_path / "longer.pdf").write_bytes(signed.read_bytes() + b"more")
    for pdf, saying in [
        (sealed.record / "0005-sealed/report.pdf", "nobody has signed it"),
        (tmp_path / "longer.pdf", "belong to no signature"),
        (sealed.plan, "issued no such PDF"),
        (tmp_path / "absent.pdf", "no such file"),
    ]:
        with pytest.raises(InputError, match=saying):
            approve(sealed, pdf)
    with pytest.raises(InputError, match="not from a root"):
        approve(sealed, signed, signer_root=certify("Other").write(tmp_path / "other.pem"))
    assert files_under(sealed.record) == before

    for entry, saying in (("0005-sealed", "not sealed yet"), ("000[34]-*", "no report")):
        for folder in sealed.record.glob(entry):
            shutil.rmtree(folder)
        with pytest.raises(InputError, match=saying):
            approve(sealed, signed)


def test_approve_refuses_a_record_that_does_not_verify(sealed, signed):
    set_in(sealed.record / "0004-analyzed/results.json", "results.0.verdict", "worse")
    rebuild(sealed.record, start=4)
    with pytest.raises(trialseal.TrialsealError, match="does not verify"):
        approve(sealed, signed)


def test_a_format_1_report_can_be_signed_and_checked_but_not_filed(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/frozen/format-1/elsewhere.zip") as bundle:
        bundle.extractall(tmp_path)
    (data,) = tmp_path.glob("*/data")
    signed = tmp_path / "signed.pdf"
    signed.write_bytes(APPROVER.sign(max(data.glob("*/report.pdf")).read_bytes()))
    found = trialseal.verify(data, pdf=signed)
    assert [signer.name for signer in found.pdf.signers] == ["Test approver"]
    shutil.copytree(data, tmp_path / "store" / found.experiment)
    with pytest.raises(InputError, match="no place for approvals"):
        trialseal.approve(found.experiment, pdf=signed, store=tmp_path / "store")


def test_an_amendment_keeps_the_approval_and_does_not_inherit_it(approved, signed, no_pdf):
    amend(approved)
    found = approved.verify(pdf=signed)
    assert (found.ok, found.pdf.standing, found.approvals[0].report) == (True, "superseded", 5)
    assert "SUPERSEDED by an amendment" in details(found)["pdf"]
    assert "superseded report (entry 5) is signed by 'Test approver'" in details(found)["approvals"]
    assert "current report (entry 9) has NO approval" in details(found)["approvals"]
    with pytest.raises(InputError, match="SUPERSEDED"):
        approve(approved, signed)


def test_passing_off_an_interim_report_as_the_final_one(tmp_path, monkeypatch, no_pdf, capsys):
    monkeypatch.setattr("trialseal.tasks.render.render_pdf", lambda data, html: html.encode())
    trial = online(tmp_path, units=56)
    interim = trial.look(1).report
    assert trial.verify(pdf=interim).pdf.standing == "interim"
    assert main(["verify", str(trial.record)]) == 0
    assert "NO final result" in capsys.readouterr().out
    final = trial.stop().report
    assert "SUPERSEDED by the final report" in details(trial.verify(pdf=interim))["pdf"]
    assert trial.verify(pdf=final).pdf.standing == "current"


def test_filing_an_approval_in_another_name_with_the_key(approved):
    set_in(approved.record / "0006-approved/approval.json", "signers.0.name", "The board")
    rebuild(approved.record, start=6)
    assert "other signers" in failed(approved.record)["approvals"]


def test_filing_an_unsigned_or_changed_pdf_with_the_key(approved, signed):
    for pdf in ((approved.record / "0005-sealed/report.pdf").read_bytes(), signed.read_bytes() * 2):
        (approved.record / "0006-approved/signed.pdf").write_bytes(pdf)
        rebuild(approved.record, start=6)
        assert failed(approved.record).keys() == {"approvals"}


def test_carrying_an_approval_over_to_the_amended_report_with_the_key(approved, no_pdf):
    amend(approved)
    shutil.copytree(approved.record / "0006-approved", approved.record / "0010-approved")
    set_in(approved.record / "0010-approved/approval.json", "report", 9)
    rebuild(approved.record, start=10, number=10)
    assert "0010-approved" in failed(approved.record)["approvals"]
    assert not script_passes(approved.record)


def test_approving_with_a_certificate_of_ones_own(approved, tmp_path):
    other = certify("The company's root").write(tmp_path / "other.pem")
    assert "not from a root" in failed(approved.record, signer_root=other)["approvals"]
