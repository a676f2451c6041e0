"""`trialseal report`: a report from the verified record, whatever PDF was sealed."""

import json
import shutil

import pypdf
import pytest

import trialseal
from authorities import certify
from experiments import ROOT, files_under, online
from forgery import failed, rebuild, set_in
from trialseal import InputError
from trialseal.cli.main import main


def copy_of(trial, out):
    return trialseal.copy_report(trial.id, out=out, store=trial.store).report


def test_sealing_a_pdf_that_contradicts_the_results(sealed, tmp_path, capsys):
    (sealed.record / "0005-sealed/report.pdf").write_bytes(b"%PDF-1.7 a kinder report")
    rebuild(sealed.record, start=5)
    before, out = files_under(sealed.record), tmp_path / "copy.pdf"
    assert main(["report", str(sealed.record), "--out", str(out), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["report"] == str(out)
    assert files_under(sealed.record) == before

    pdf, found = pypdf.PdfReader(out), sealed.verify()
    assert all("copy" in page.extract_text().lower() for page in pdf.pages)
    attached = json.loads(pdf.attachments["results.json"][0])["results"]
    assert attached == [each.model_dump(mode="json") for each in found.results]
    assert failed(sealed.record, pdf=out).keys() == {"pdf"}

    # A copy may replace a copy, but not one that someone has signed since.
    earlier = shutil.copy(out, tmp_path / "earlier.html")
    assert copy_of(sealed, earlier).read_bytes().lower().startswith(b"<!doctype html")
    out.write_bytes(certify("Test auditor").sign(out.read_bytes()))
    with pytest.raises(InputError, match="not replaced"):
        copy_of(sealed, out)


def test_rewording_the_notes_in_the_results(sealed, tmp_path, no_pdf):
    sealed.write_outcomes(seed=1)
    sealed.analyze(amend="Late refunds")
    honest = sealed.analyze().checks[0].note
    for results in sealed.record.glob("*/results.json"):
        set_in(results, "checks.0.note", "All is well, trust me")
    rebuild(sealed.record, start=4)
    again = copy_of(sealed, tmp_path / "copy.html").read_text(encoding="utf-8")
    assert "Late refunds" in again
    assert (honest in again, "trust me" in again) == (True, False)


def test_a_record_that_does_not_verify_gets_no_report(sealed, tmp_path):
    set_in(sealed.record / "0004-analyzed/results.json", "results.0.verdict", "worse")
    rebuild(sealed.record, start=4)
    with pytest.raises(trialseal.TrialsealError, match="does not verify") as caught:
        copy_of(sealed, tmp_path / "copy.pdf")
    assert not isinstance(caught.value, InputError)
    assert not (tmp_path / "copy.pdf").exists()


def test_a_format_1_bundle_gets_a_copy_with_its_own_figures(tmp_path):
    bundle = ROOT / "tests/frozen/format-1/witnessed.zip"
    html = trialseal.copy_report(bundle, out=tmp_path / "copy.html").report.read_text("utf-8")
    found = trialseal.verify(bundle)
    assert found.experiment in html
    assert all(each.verdict in html.lower() for each in found.results)


def test_a_look_and_a_stop_get_the_report_that_they_had(tmp_path, no_pdf):
    trial = online(tmp_path, units=56)
    trialseal.register(trial.plan, store=trial.store)
    with pytest.raises(InputError, match="none to copy"):
        copy_of(trial, tmp_path / "copy.html")
    trial.look(2)
    assert "Interim" in copy_of(trial, tmp_path / "copy.html").read_text(encoding="utf-8")
    trial.stop("Harm was seen")
    assert "Harm was seen" in copy_of(trial, tmp_path / "copy.html").read_text(encoding="utf-8")


def test_nothing_but_an_earlier_copy_is_replaced(sealed, tmp_path):
    sealed_files = sealed.record / "0005-sealed"
    elsewhere = shutil.copytree(sealed.record, tmp_path / "elsewhere")
    issued = [shutil.copy(path, tmp_path) for path in sealed_files.glob("report.*")]
    before = files_under(tmp_path)
    for out in (*issued, sealed.plan, sealed_files / "new.pdf", tmp_path, tmp_path / "no/new.pdf"):
        with pytest.raises(InputError):
            copy_of(sealed, out)
    with pytest.raises(InputError, match="inside the record"):
        trialseal.copy_report(elsewhere, out=elsewhere / "copy.pdf")
    assert files_under(tmp_path) == before
