"""Real runs of the pipeline, one for each kind of report."""

import json
from datetime import UTC, datetime
from unittest import mock

import numpy as np
import pandas as pd

import trialseal
from experiments import clock_at
from trialseal.record.store import Store
from trialseal.tasks.demo import write_demo, write_demo_outcomes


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


def villages(folder, store):
    """Households within districts, with covariates, subgroups and lost outcomes.

    One district has no treated household, the treatment harms the old, and it moves "visits".
    """
    random = np.random.default_rng(5)
    household = np.arange(1200) // 2
    district = np.minimum(household // 195, 3)
    treated = (household % 2 == 1) & (district < 3)
    old = household % 10 < 4
    before = random.uniform(30, 70, 1200).round()
    score = before + random.normal(0, 4, 1200) + treated * np.where(old, -15, 20)
    table = pd.DataFrame(
        {
            "id": [f"person-{number:04d}" for number in range(1200)],
            "arm": np.where(treated, "visit", "control"),
            "household": household,
            "district": district,
            "age": np.where(old, "old", "young"),
            "before": before,
            "visits": random.poisson(2 + treated),
            "score": np.where(np.arange(1200) % 25 == 0, np.nan, score.round()),
        }
    )
    table.to_csv(folder / "table.csv", index=False)
    head = """
        id = "villages"
        subgroups = ["age"]
        units = { source = "table.csv", id = "id", arm = "arm" }
        design = { method = "complete", strata = ["district"], cluster = "household" }
    """
    metric = {"name": "score", "unit": "points", "bounds": [0, 100], "missing": "exclude"}
    plan = write_plan(folder, head, [metric | {"adjust": ["before", "visits"]}])
    return trialseal.analyze(plan, store=store)


def january(day):
    return datetime(2020, 1, day, tzinfo=UTC)


def _online_plan(folder):
    """Logs of 800 users, who enter over 25 days. Times have no zone."""
    number = np.arange(800)
    entered = pd.Timestamp("2020-01-01 06:00") + pd.to_timedelta(number // 32, unit="D")
    users = pd.DataFrame({"id": [f"user-{n:04d}" for n in number], "at": entered, "country": "DE"})
    users["arm"] = np.where(number % 2, "new", "control")
    users.loc[:5, "arm"] = "Ineligible"
    users.loc[6:9, "country"] = "US"
    pd.concat([users, users[20:23].assign(at=entered[40])]).to_csv(
        folder / "units.csv", index=False
    )
    buyers = users[(number // 2 % 4 == 0) == (number % 2 == 0)]
    events = pd.concat(
        buyers[["id"]].assign(at=buyers["at"] + pd.Timedelta(hours=hours), event=event, usd=usd)
        for hours, event, usd in ((-1, "view", 0), (1, "purchase", 30), (60, "purchase", 9))
    )
    events.to_csv(folder / "outcomes.csv", index=False)
    head = f"""
        id = "online"
        title = "A shorter checkout"
        closes_at = {january(22).isoformat()}
        looks = [{", ".join(january(day).isoformat() for day in (5, 8, 15))}]
        outcomes = {{ source = "outcomes.csv", time = "at", timezone = "UTC" }}
        design = {{ method = "bernoulli", arms = {{ control = 1, new = 1 }} }}
        [units]
        source = "units.csv"
        id = "id"
        arm = "arm"
        time = "at"
        timezone = "UTC"
        roster = "open"
        repeats = "first"
        where = {{ country = "DE" }}
        not_randomized = ["Ineligible"]
        [[metrics]]
        name = "orders"
        combine = "count"
        where = {{ event = "purchase" }}
        window_days = 2
        bounds = [0, 2]
    """
    spend = {"name": "usd", "label": "Spend", "unit": "USD", "bounds": [0, 50], "combine": "sum"}
    return write_plan(folder, head, [spend | {"missing": 0, "role": "guardrail", "margin": 1}])


def _look(plan, store, day):
    with clock_at(january(day)):
        return trialseal.look(plan, store=store)


def _registered_in_time(folder, store):
    plan = _online_plan(folder)
    with (
        mock.patch("trialseal.tasks.register.datetime", wraps=datetime) as registering,
        mock.patch("trialseal.record.append.datetime", wraps=datetime) as signing,
    ):
        registering.now.return_value = signing.now.return_value = january(1)
        trialseal.register(plan, store=store)
    return plan


def interim(folder, store):
    """The second look of three. The first was skipped."""
    return _look(_registered_in_time(folder, store), store, 8)


def stopped(folder, store):
    looked = interim(folder, store)
    return trialseal.stop(looked.experiment, reason="Orders <rose> at once", store=store)


def online(folder, store):
    """The final report after two looks. A user of the last look has since left the log."""
    interim(folder, store)
    _look(folder / "plan.toml", store, 15)
    units = pd.read_csv(folder / "units.csv")
    units[units["id"] != "user-0012"].to_csv(folder / "units.csv", index=False)
    return trialseal.analyze(folder / "plan.toml", store=store)
