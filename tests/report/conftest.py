"""Real runs of the pipeline, each made once, whose reports the tests read back."""

import io
import json
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12
from pypdf import PdfReader
from pypdf.generic import NameObject

import trialseal
from trialseal.analysis.report_data import report_data
from trialseal.record import names
from trialseal.record.store import Store
from trialseal.report.render import render_html, render_pdf
from trialseal.schemas.locations import ReportOptions
from trialseal.schemas.report import ReportData
from trialseal.tasks.demo import write_demo, write_demo_outcomes


def squeezed(text):
    """Line breaks and the spaces in a PDF's text are accidents of layout."""
    return "".join(text.split())


class Text(str):
    def __contains__(self, part):
        return squeezed(part) in squeezed(self)


@dataclass
class Report:
    data: ReportData
    sealed_pdf: bytes | None = None

    @cached_property
    def html(self):
        return render_html(self.data)

    @cached_property
    def pdf(self):
        return self.sealed_pdf or render_pdf(self.data, self.html)

    @cached_property
    def reader(self):
        return PdfReader(io.BytesIO(self.pdf))

    @cached_property
    def pages(self):
        # pypdf cannot read the encoding that a font gets where glyphs are missing. Its codes are
        # those of Identity-H all the same.
        for font in self.reader.pages[0]["/Resources"]["/Font"].values():
            font.get_object()[NameObject("/Encoding")] = NameObject("/Identity-H")
        return [Text(page.extract_text()) for page in self.reader.pages]

    @property
    def text(self):
        return Text("\n".join(self.pages))

    def but(self, **changes):
        return Report(replace(self.data, **changes))


def write_plan(folder, head, metrics):
    tables = (
        "[[metrics]]\n"
        + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in m.items())
        for m in metrics
    )
    (folder / "plan.toml").write_text("\n".join([head, *tables]), encoding="utf-8")
    return folder / "plan.toml"


def demo(folder, store):
    plan = write_demo(folder)
    # Fixed entropy, so that no run fails the balance check by chance.
    with mock.patch("trialseal.tasks.register.secrets", token_hex=lambda size: "5a" * size):
        experiment = trialseal.assign(plan, store=store).experiment
    write_demo_outcomes(folder, Store(store), experiment)
    return trialseal.analyze(plan, store=store)


def amended(folder, store):
    """A chosen seed, gaps, clipping and stray rows, with markup wherever a user can type."""
    random = np.random.default_rng(3)
    ids = [f"patient-{number:04d}" for number in range(1001)]
    units = pd.DataFrame({"id": ids, "<i>site": random.choice(["<u>north", "$s$", ""], 1001)})
    units.to_csv(folder / "units.csv", index=False)
    head = f"""
        id = "amended"
        title = "<b>Bold</b> {{{{ 7*7 }}}} costs $5 & $6"
        owner = "</title><script>alert(1)</script>"
        hypothesis = "{{% raw %}} 100%s \\\\alpha"
        units = {{ source = "units.csv", id = "id", balance = ["<i>site"] }}
        design = {{ arms = {{ control = 3, "<s>new" = 2 }}, seed = "{"ab" * 32}" }}
        outcomes = {{ source = "outcomes.csv", unknown = "ignore" }}
    """
    metrics = [
        {"name": "relapse", "kind": "binary", "better": "lower", "missing": "worst-case"},
        {"name": "cost", "label": "$x^2$ <em>cost", "unit": "<$>", "bounds": [0, 300]}
        | {"outside": "clip", "missing": 0, "role": "guardrail", "better": "lower", "margin": 40},
    ]
    plan = write_plan(folder, head, metrics)
    trialseal.assign(plan, out=folder / "arms.csv", store=store)
    arms = pd.read_csv(folder / "arms.csv")
    chance = np.where(arms["arm"] == "control", 0.5, 0.25)
    outcomes = pd.DataFrame({"id": arms["unit_id"], "cost": random.gamma(2, 50, 1001).round(2)})
    outcomes["relapse"] = pd.array(random.random(1001) < chance, dtype="Int64")
    outcomes.loc[1001] = ["patient-9999", 1.0, 0]
    outcomes[200:].to_csv(folder / "outcomes.csv", index=False)
    trialseal.analyze(plan, store=store)
    outcomes[17:].to_csv(folder / "outcomes.csv", index=False)
    return trialseal.analyze(plan, amend="The <late> clinics' rows came in", store=store)


def crowded(folder, store):
    """Twenty metrics with very long names, from an assignment that misses its planned ratio."""
    random = np.random.default_rng(4)
    stems = [
        "新しい購入手続きを最後まで完了した利用者の割合と三十日以内の再訪問および継続利用の状況について"
        * 2,
        "Доля покупателей, завершивших оформление заказа и вернувшихся в течение тридцати дней",
        "نسبة العملاء الذين أكملوا عملية الشراء وعادوا خلال ثلاثين يوما من تاريخ الطلب الأول",
        "Ποσοστό_πελατών_που_ολοκλήρωσαν_την_αγορά_και_επέστρεψαν_μέσα_σε_τριάντα_ημέρες_από_την_πρώτη",
    ]
    table = pd.DataFrame(
        {"arm": ["Контрольная группа"] * 250 + ["新しい購入手続きの画面" * 3] * 150}
    )
    metrics = []
    for number in range(20):
        name = f"{stems[number % 4]} {number}"
        table[name] = (random.random(400) < 0.3 + 0.4 * (table.index >= 250)).astype(float)
        table.loc[: number % 3, name] = np.nan
        kind = {"kind": "binary"} if number % 2 else {"bounds": [0, 1], "unit": "円"}
        role = ("primary", "guardrail", "secondary")[number % 3]
        better = "lower" if number == 19 else "higher"
        metrics.append(
            {"name": name, "missing": "worst-case", "role": role, "better": better} | kind
        )
    table.to_csv(folder / "table.csv", index=False)
    head = f"""
        id = "{"a-very-long-id-" * 5}12345"
        title = "{stems[0] * 3}"
        hypothesis = "{stems[0] * 6}"
        population = "{stems[1] * 6}"
        owner = "{stems[3]}"
        units = {{ source = "table.csv", arm = "arm" }}
        [design]
        control = "Контрольная группа"
        arms = {{ "Контрольная группа" = 1, "{table["arm"].iloc[-1]}" = 1 }}
    """
    return trialseal.analyze(write_plan(folder, head, metrics), store=store)


def sparse(folder, store):
    """No events in 30 and 40 units, a metric below zero, and a third arm that came out empty."""
    table = pd.DataFrame({"arm": ["control"] * 40 + ["low"] * 30, "event": 0})
    table["score"] = np.where(table["arm"] == "low", -5, -10)
    table.to_csv(folder / "table.csv", index=False)
    head = """
        id = "sparse"
        units = { source = "table.csv", arm = "arm" }
        design = { method = "bernoulli", arms = { control = 40, low = 30, high = 1 } }
    """
    metrics = [{"name": "event", "kind": "binary"}, {"name": "score", "bounds": [-12, -2]}]
    return trialseal.analyze(write_plan(folder, head, metrics), store=store)


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    """Gives the sealed report of one of the runs above, by its name."""
    runs = {run.__name__: run for run in (demo, amended, crowded, sparse)}

    @cache
    def made(name):
        folder = tmp_path_factory.mktemp(name)
        analysis = runs[name](folder, folder / "store")
        record = Store(folder / "store").open(analysis.experiment)
        return Report(report_data(record, ReportOptions()), record.head.read(names.PDF))

    return made


@pytest.fixture
def days_left():
    return 30


@pytest.fixture
def certificate(tmp_path, monkeypatch, days_left):
    """Options that name a certificate of the organization."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=Test issuer")
    usage = x509.KeyUsage(True, True, *[False] * 7)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1)
        .not_valid_before(now - timedelta(days=9))
        .not_valid_after(now + timedelta(days=days_left))
        .add_extension(usage, critical=True)
        .sign(key, hashes.SHA256())
    )
    locked = serialization.BestAvailableEncryption(b"open sesame")
    path = tmp_path / "issuer.p12"
    path.write_bytes(pkcs12.serialize_key_and_certificates(b"x", key, certificate, None, locked))
    monkeypatch.setenv("TEST_PASSPHRASE", "open sesame")
    return ReportOptions(certificate=path, passphrase_env="TEST_PASSPHRASE")
