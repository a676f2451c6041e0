"""Recheck a trialseal record of any format with nothing but Python's standard library.

    python3 -I verify.py [FOLDER] [--receipt RECEIPT]

FOLDER is an unpacked bundle or a record; by default, the folder that holds this script.
Exit code 0 means that every check passed. This shares no code with trialseal, and stays in one
file so that it can be read from top to bottom. It follows docs/format.md and docs/methods.md.
It recomputes each deciding interval, estimate and verdict, and those of the subgroups. It leaves
health checks, timestamps and signatures in PDFs to `trialseal verify`.
"""

import argparse
import hashlib
import heapq
import json
import struct
import sys
from base64 import b64decode, b64encode
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from itertools import accumulate, islice, pairwise
from math import exp, floor, fsum, inf, isclose, isnan, log, log1p, sqrt
from operator import mul
from pathlib import Path
from typing import Any, NamedTuple

Json = dict[str, Any]
Pair = tuple[float, float]


class Failed(Exception):
    """A check did not pass."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failed(otherwise)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


# Ed25519 signatures (RFC 8032)

P = 2**255 - 19
D = -121665 * pow(121666, -1, P) % P
ORDER = 2**252 + 27742317777372353535851937790883648493
Point = tuple[int, int]


def add(a: Point, b: Point) -> Point:
    t = D * a[0] * b[0] * a[1] * b[1] % P
    inverse = pow(1 - t * t, -1, P)
    x, y = (a[0] * b[1] + b[0] * a[1]) * (1 - t), (a[1] * b[1] + a[0] * b[0]) * (1 + t)
    return x * inverse % P, y * inverse % P


def times(count: int, a: Point) -> Point:
    half = times(count // 2, add(a, a)) if count > 1 else (0, 1)
    return add(half, a) if count % 2 else half


def point(encoded: bytes) -> Point:
    odd, y = divmod(int.from_bytes(encoded, "little"), 2**255)
    square = (y * y - 1) * pow(D * y * y + 1, -1, P) % P
    x = pow(square, (P + 3) // 8, P)
    if x * x % P != square:
        x = x * pow(2, (P - 1) // 4, P) % P
    require(y < P and x * x % P == square and (x or not odd), "a key or signature is malformed")
    return (x if x % 2 == odd else P - x), y


def is_signed(key: bytes, message: bytes, signature: bytes) -> bool:
    r, s = signature[:32], int.from_bytes(signature[32:], "little")
    h = int.from_bytes(hashlib.sha512(r + key + message).digest(), "little") % ORDER
    base = point(b"\x58" + b"\x66" * 31)
    well_formed = len(key) == 32 and len(signature) == 64 and s < ORDER
    return well_formed and times(s, base) == add(point(r), times(h, point(key)))


# The bag and the ledger

TYPE = b"application/vnd.trialseal.entry+json"
ENVELOPE = b'{"payloadType":"%b","payload":"%b","signatures":[{"keyid":"%b","sig":"%b"}]}\n'
TAGS = {"bagit.txt", "bag-info.txt", "manifest-sha256.txt", "README.txt", "verify.py"}


def digests(folder: Path) -> dict[str, str]:
    found = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        require(not path.is_symlink() and (path.is_file() or path.is_dir()), f"{name} is a link")
        if path.is_file():
            with path.open("rb") as file:
                found[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def require_files(listed: dict[str, str], found: dict[str, str]) -> None:
    for name in sorted({*listed, *found}):
        require(name in listed, f"{name} is not listed")
        require(name in found, f"{name} is missing")
        require(listed[name] == found[name], f"{name} is not the file that was listed")


def check_bag(bag: Path) -> None:
    found = digests(bag)
    del found["tagmanifest-sha256.txt"]
    manifests = [(bag / f"{tag}manifest-sha256.txt").read_text("utf-8") for tag in ("", "tag")]
    require_files({line[66:]: line[:64] for line in "".join(manifests).splitlines()}, found)
    tags = {name for name in found if not name.startswith("data/")}
    require(tags == TAGS, f"the bag lacks, or should not hold, {sorted(tags ^ TAGS)}")


# For each stage of a record: the entries that may follow, and the stage that each leads to.
TRANSITIONS = {
    "new": {"registered": "unassigned"},
    "new, open roster": {"registered": "running"},
    "unassigned": {"assigned": "running"},
    "running": {"looked": "look ingested", "ingested": "ingested"},
    "look ingested": {"analyzed": "look analyzed"},
    "look analyzed": {"sealed": "look sealed"},
    "look sealed": {
        "looked": "look ingested",
        "ingested": "ingested",
        "stopped": "stopping",
        "approved": "look sealed",
    },
    "stopping": {"sealed": "stopped"},
    "stopped": {"approved": "stopped"},
    "ingested": {"analyzed": "analyzed"},
    "analyzed": {"sealed": "sealed"},
    "sealed": {"amended": "ingested", "approved": "sealed"},
}
FORMAT_1_METHODS = [
    *("exact", "betting", "serfling", "studentized", "neyman"),
    *("hoeffding-classic", "hoeffding-mbcr", "sub-bernoulli", "sub-bernoulli-mbcr"),
]
REQUIRED = {"sealed": {"report.pdf", "report.html"}, "approved": {"approval.json", "signed.pdf"}}


def read_ledger(record: Path) -> list[Json]:
    """The entries, each with its `folder` and `hash` added, once all of them are checked."""
    found, listed = digests(record), {}
    entries: list[Json] = []
    stage = "new" if "0001-registered/roster.txt" in found else "new, open roster"
    folders = [path for path in record.iterdir() if path.name != "timestamps"]
    folders.sort(key=lambda path: path.name.partition("-")[0].zfill(10))  # 10000 follows 9999
    for number, folder in enumerate(folders, start=1):
        kind = folder.name.removeprefix(f"{number:04d}-")
        require(
            kind != folder.name and kind in TRANSITIONS[stage], f"{folder.name} is out of place"
        )
        stage = TRANSITIONS[stage][kind]
        stored = (folder / "entry.json").read_bytes()
        envelope = json.loads(stored)
        body, signature = (
            b64decode(envelope["payload"]),
            b64decode(envelope["signatures"][0]["sig"]),
        )
        entry = json.loads(body)
        formats = [entries[0]["format"]] if entries else [1, 2, 3]
        require(entry["format"] in formats, f"{folder.name} is in another format")
        too_young = entry["format"] == 1 and kind in ("looked", "stopped", "approved")
        require(not too_young, f"{folder.name} has no place in format 1")
        spelled = ENVELOPE % (TYPE, b64encode(body), entry["key"].encode(), b64encode(signature))
        message = b"DSSEv1 %d %b %d %b" % (len(TYPE), TYPE, len(body), body)
        signed = stored == spelled and is_signed(bytes.fromhex(entry["key"]), message, signature)
        require(signed, f"{folder.name} is not as its key signed it")
        before = entries[-1] if entries else {"experiment": entry["experiment"], "hash": None}
        place = [entry[field] for field in ("number", "kind", "experiment", "previous")]
        follows = place == [number, kind, before["experiment"], before["hash"]]
        require(follows, f"{folder.name} does not follow from the entry before it")
        require(REQUIRED.get(kind, set()) <= {*entry["files"]}, f"{folder.name} lists no report")
        entries.append({**entry, "folder": folder, "hash": sha256(stored)})
        if (token := f"timestamps/{number:04d}.tsr") in found and entry["format"] > 1:
            listed[token] = found[token]
        for name, digest in {"entry.json": sha256(stored), **entry["files"]}.items():
            listed[f"{folder.name}/{name}"] = digest
    require(entries, "there is no ledger here")
    require_files(listed, found)
    return entries


def read(entry: Json, name: str) -> bytes:
    return bytes((entry["folder"] / name).read_bytes())


def load(entry: Json, name: str) -> Json:
    """A document. One of format 1 gets the younger fields, at the values that it implies."""
    if entry["format"] > 1:
        return dict(json.loads(read(entry, name)))
    document = json.loads(read(entry, "registration.json" if name == "roster.json" else name))
    if name == "plan.json":
        document["units"] |= {"roster": "fixed", "time": None}
        document["design"] |= {"strata": [], "cluster": None}
        document |= {"looks": [], "interim_alpha": None}
        document["method_versions"] = dict.fromkeys(FORMAT_1_METHODS, 1)
        for metric in document["metrics"]:
            metric["adjust"] = []
    return {**document, "look": None, "subgroups": []}


def receipt_of(entry: Json) -> str:
    return f"trialseal:{entry['experiment']}:{entry['number']}:{entry['hash']}"


def column(entry: Json, name: str, kind: str, n: int) -> Sequence[Any]:
    return struct.unpack(f"<{n}{kind}", read(entry, name))


@dataclass
class Roster:
    """Each list has a value for each unit. With no strata all are in stratum 0, and with no
    clusters each unit is its own."""

    entry: Json
    facts: Json
    strata: Sequence[int]
    clusters: Sequence[int]


def read_roster(entry: Json, plan: Json) -> Roster:
    facts, design = load(entry, "roster.json"), plan["design"]
    *ids, rest = read(entry, "roster.txt").split(b"\n")
    require(not rest and 0 < (n := len(ids)) == facts["units"], "the roster has another size")
    require(all(a < b for a, b in pairwise(ids)), "the roster is not unique and sorted")
    others = sorted({*(design["arms"] or facts["arms"])} - {design["control"]})
    require(others and facts["arms"] == [design["control"], *others], "arms are not the plan's")
    subgroups = [plain(each["name"]) for each in facts["subgroups"]]
    require(subgroups == [*map(plain, plan["subgroups"])], "the subgroups are not the plan's")
    strata = column(entry, "strata.u32", "I", n) if design["strata"] else [0] * n
    clusters = column(entry, "clusters.u32", "I", n) if design["cluster"] else range(n)
    for numbers in (strata, clusters):
        firsts = list(dict.fromkeys(numbers))
        require(firsts == list(range(len(firsts))), "groups are not numbered by first appearance")
    return Roster(entry, facts, strata, clusters)


def plain(name: str) -> str:
    return " ".join(name.split()).casefold()


def by_cluster(roster: Roster, values: Sequence[int], what: str) -> list[int]:
    pairs = dict.fromkeys(zip(roster.clusters, values, strict=True))
    require(len(pairs) == max(roster.clusters) + 1, f"a cluster has more than one {what}")
    return [value for _, value in pairs]


def check_files(entry: Json, plan: Json) -> None:
    """Each file that results rest on belongs in certain entries, and may stand in no other."""
    kind, units, design = entry["kind"], plan["units"], plan["design"]
    is_open, metrics = units["roster"] == "open", plan["metrics"]
    has_roster = kind in (("looked", "ingested") if is_open else ("registered",))
    baseline = {*map(plain, units["balance"]), *(plain(c) for m in metrics for c in m["adjust"])}
    needed = {
        "roster.txt": has_roster,
        "roster.json": has_roster and entry["format"] > 1,
        "given-arms.u8": has_roster and units["arm"],
        "strata.u32": has_roster and design["strata"],
        "clusters.u32": has_roster and design["cluster"],
        "entered.f64": has_roster and units["time"],
        "assignment.u8": kind == "assigned",
        "seed-log.json": kind == ("analyzed" if is_open else "assigned"),
    }
    counts = {
        "baseline": has_roster * len(baseline),
        "subgroup": has_roster * len(plan["subgroups"]),
        "metric": (kind in ("looked", "ingested", "amended")) * len(metrics),
    }
    planned = {name for name in needed if needed[name]}
    planned |= {f"{stem}-{j + 1}.f64" for stem, count in counts.items() for j in range(count)}
    listed = {name for name in entry["files"] if name in needed or name.endswith(".f64")}
    require(listed == planned, f"{entry['folder'].name} and the plan differ on {listed ^ planned}")


def check_rules(entries: list[Json], plan: Json) -> None:
    require(plan["id"] == entries[0]["experiment"], "the plan is another experiment's")
    is_open = plan["units"]["roster"] == "open"
    require(
        is_open != ("roster.txt" in entries[0]["files"]), "the roster is not of the plan's kind"
    )
    require(not is_open or (plan["units"]["arm"] and plan["closes_at"]), "the plan is malformed")
    dates = [datetime.fromisoformat(date) for date in [*plan["looks"], plan["closes_at"]] if date]
    if plan["looks"]:
        require(plan["closes_at"] and all(a < b for a, b in pairwise(dates)), "looks are misdated")
        require(0 < plan["interim_alpha"] < plan["alpha"], "the looks take more than alpha")
    registration = load(entries[0], "registration.json")
    if entries[0]["format"] > 1:
        require(registration["queries"], "the registration does not name the planned queries")
    if is_open and datetime.fromisoformat(entries[0]["time"]) > dates[-1] + timedelta(minutes=5):
        require(registration["outcomes_seen"], "a plan registered after the close says otherwise")
    last_look, not_before, report = 0, None, None
    for entry in entries:
        kind, place = entry["kind"], entry["folder"].name
        check_files(entry, plan)
        if kind in ("looked", "ingested", "amended"):
            ingestion = load(entry, "ingestion.json")
            look = ingestion["look"]
            require((kind == "looked") == (look is not None), f"{place} is mislabelled")
            if look is not None:
                require(last_look < look <= len(plan["looks"]), f"{place} is no planned look")
                last_look = look
            not_before = dates[look - 1 if look else -1] if dates else None
            require(kind != "amended" or (ingestion["reason"] or "").strip(), f"{place}: no reason")
        if kind == "stopped":
            stop = load(entry, "stop.json")
            require(stop["look"] == last_look, f"{place} does not stop on the last look")
            require(stop["reason"].strip(), f"{place}: no reason")
        if kind == "sealed":
            report = entry
        if kind == "approved" and report:
            approval = load(entry, "approval.json")
            appended = read(entry, "signed.pdf").startswith(read(report, "report.pdf"))
            # Comparing the pages of a copy that was saved anew takes a PDF reader.
            ours = appended != (entry["format"] > 2 and approval["saved_anew"])
            approved = approval["report"] == report["number"]
            if ours and not appended:
                say(f"not checked  that {place}, saved anew, has the report's pages")
            require(ours and approved, f"{place} is not a copy of the report before it")
        if not_before:  # The signer writes the time, so this machine's clock has a say too.
            time = min(datetime.fromisoformat(entry["time"]), datetime.now(UTC))
            require(time >= not_before, f"{place} came before its date")


# The draw. Arm 0 is control. An item is what is randomized: a cluster, or else a unit.


def keys(seed: bytes, label: str, n: int) -> tuple[int, ...]:
    return struct.unpack(f">{n}Q", hashlib.shake_256(seed + label.encode()).digest(8 * n))


def shuffled(seed: bytes, label: str, n: int) -> list[int]:
    return sorted(range(n), key=keys(seed, label, n).__getitem__)


def batches(n: int, k: int) -> list[tuple[int, int]]:
    """For each batch, its size and how many of it go to the smaller arm, which has k units."""
    size = -(-n // k)
    if n % k == 0:
        return [(size, 1)] * k
    r = 1 if n - (k - 1) * size >= 2 else 2
    if (last := n - (k - r) * size) > r:
        return [(size, 1)] * (k - r) + [(last, r)]
    return [(size, 1)] * (n % k) + [(size - 1, 1)] * (k - n % k)


def planned_shares(plan: Json, arms: list[str]) -> list[Fraction]:
    weights = [Fraction(repr(plan["design"]["arms"][arm])) for arm in arms]
    return [weight / sum(weights) for weight in weights]


def draw_in_strata(seed: bytes, strata: list[int], shares: list[Fraction]) -> bytes:
    members: list[list[int]] = [[] for _ in range(max(strata) + 1)]
    for item in shuffled(seed, "arms", len(strata)):
        members[strata[item]].append(item)
    arm_of = bytearray(len(strata))
    for items, key in zip(members, keys(seed, "round", len(members)), strict=True):
        require(len(items) * min(shares) >= 1, "a stratum is too small for the shares")
        totals = accumulate(shares[1:], initial=Fraction(0))
        ends = [floor(len(items) * total + Fraction(key, 2**64)) for total in totals]
        for arm, (start, end) in enumerate(pairwise(ends), start=1):
            for item in items[start:end]:
                arm_of[item] = arm
    return bytes(arm_of)


def draw(seed: bytes, order: list[int], method: str, shares: list[Fraction]) -> bytes:
    n, arm_of = len(order), bytearray(len(order))
    if method == "bernoulli":
        ends = [floor(total * 2**64) for total in accumulate(shares[1:])]
        return bytes((bisect_right(ends, key) + 1) % len(shares) for key in keys(seed, "coin", n))
    sizes = [floor(n * share + Fraction(1, 2)) for share in shares[1:]]
    if len(sizes) > 1:
        units = iter(shuffled(seed, "arms", n))
        for arm, size in enumerate(sizes, start=1):
            for unit in islice(units, size):
                arm_of[unit] = arm
        return bytes(arm_of)
    smaller = int(2 * sizes[0] <= n)
    places = zip(keys(seed, "batch", n), range(n), strict=True)
    for size, wanted in batches(n, min(sizes[0], n - sizes[0])):
        for rank, (_, position) in enumerate(sorted(islice(places, size))):
            arm_of[order[position]] = smaller if rank < wanted else 1 - smaller
    return bytes(arm_of)


def replay(first: Json, roster: Roster, logged_in: Json) -> tuple[bytes, list[int]]:
    """Each unit's arm, and the units in reveal order, once they are shown to follow."""
    plan, registration = load(first, "plan.json"), load(first, "registration.json")
    design, logged, arms = plan["design"], load(logged_in, "seed-log.json"), roster.facts["arms"]
    ids_digest, witnessed = roster.entry["files"]["roster.txt"], logged["witness_value"] or ""
    algorithm = f"trialseal-draw-{2 if design['strata'] or design['cluster'] else 1}"
    require(logged["algorithm"] == algorithm, "the draw names another algorithm")
    require(design["method"] in ("mbcr", "complete", "bernoulli"), "the design is unknown")
    require(bool(witnessed) == bool(design["witness"]), "plan and seed log differ on the witness")
    if plan["units"]["arm"]:
        case = "open-roster" if plan["units"]["roster"] == "open" else "before-outcomes"
        case = f"elsewhere-{'after-outcomes' if registration['outcomes_seen'] else case}"
        arm_of = read(roster.entry, "given-arms.u8")
        require(max(by_cluster(roster, arm_of, "arm")) < len(arms), "the given arms are malformed")
        renumbered = {arm: number for number, arm in enumerate(dict.fromkeys(arm_of))}
        seed = sha256(bytes.fromhex(ids_digest) + bytes(renumbered[a] for a in arm_of))
    elif design["seed"]:
        case, seed = "chosen", design["seed"]
    else:
        case = "witnessed" if witnessed else "self-drawn"
        parts = bytes.fromhex(first["files"]["plan.json"] + ids_digest + registration["entropy"])
        seed = sha256(b"trialseal-seed-1" + parts + witnessed.encode())
    require([logged["seed"], logged["provenance"]] == [seed, case], "the seed does not follow")
    strata = by_cluster(roster, roster.strata, "stratum")
    order = shuffled(bytes.fromhex(seed), "order", len(strata))
    if not plan["units"]["arm"]:
        shares = planned_shares(plan, arms)
        if design["strata"] and design["method"] != "bernoulli":
            drawn = draw_in_strata(bytes.fromhex(seed), strata, shares)
        else:
            drawn = draw(bytes.fromhex(seed), order, design["method"], shares)
        arm_of = bytes(drawn[item] for item in roster.clusters)
    if logged_in["kind"] == "assigned":
        require(read(logged_in, "assignment.u8") == arm_of, "the assignment does not replay")
    say(f"passed       draw: it replays ({case})")
    if witnessed:
        say(f"not checked  that {design['witness']} gave the value {witnessed!r}: ask them")
    place = {item: position for position, item in enumerate(order)}
    return arm_of, sorted(range(len(arm_of)), key=lambda unit: place[roster.clusters[unit]])


# Intervals where units were randomized one by one. Outcomes lie in [0, 1], in reveal order.


def mean(x: list[float]) -> float:
    return fsum(x) / len(x)


def flipped(x: list[float]) -> list[float]:
    return [1 - value for value in x]


def upper_tail(n: int, ones: int, k: int, seen: int) -> float:
    """The chance of `seen` ones or more in k draws without replacement, summed from the mode."""
    mode, rest = (k + 1) * (ones + 1) // (n + 2), n - ones - k
    weight = {mode: 1.0}
    j = mode
    while weight[j] > 1e-40:
        weight[j + 1] = weight[j] * (ones - j) * (k - j) / ((j + 1) * (rest + j + 1))
        j += 1
    j = mode
    while weight[j] > 1e-40:
        weight[j - 1] = weight[j] * j * (rest + j) / ((ones - j + 1) * (k - j + 1))
        j -= 1
    return fsum(w for j, w in weight.items() if j >= seen) / fsum(weight.values())


def exact_low(x: list[float], delta: float, n: int) -> float:
    seen, level = round(fsum(x)), delta * (1 - 1e-9)
    return bisect_left(range(n), True, key=lambda K: upper_tail(n, K, len(x), seen) > level) / n


def largest_rejected(steps: list[tuple[float, float, float]], delta: float, n: int | None) -> float:
    """The betting test. Each step has xₜ, its floor, and the total of the items read before it.
    They are drawn without replacement from n items, or independently if n is None."""
    g = [1 / (n - t) if n else 1.0 for t in range(1, len(steps) + 1)]
    remaining = list(accumulate(value * value for value in reversed(g)))[::-1]
    bets, total, squares = [], 0.0, 0.25
    for t, (x, least, before) in enumerate(steps, start=1):
        scale = g[t - 1] / sqrt(squares / t * remaining[t - 1])
        bets.append((x, least, scale, before if n else 0.0, n - t + 1 if n else 1))
        squares += (x - (0.5 + total) / t) ** 2
        total += x

    def survives(multiple: int) -> bool:
        whole, wealth = multiple / 2**24 * (n or 1), delta
        for x, least, scale, before, unread in bets:
            expected = (whole - before) / unread
            stake = wealth * sqrt(-2 * log(wealth)) * scale
            if stake * (expected - least) > 0.9 * wealth:
                stake = 0.9 * wealth / (expected - least)
            wealth += stake * (x - expected)
            if not 1e-12 <= wealth < 1:
                break
        return wealth < 1

    return bisect_left(range(1, 2**24), True, key=survives) / 2**24


def betting_low(x: list[float], delta: float, n: int | None) -> float:
    totals = list(accumulate(x, initial=0.0))
    low = largest_rejected([(value, 0.0, totals[t]) for t, value in enumerate(x)], delta, n)
    return min(max(low, totals[-1] / n if n else 0.0), mean(x))


def batch_differences(y1: list[float], y0: list[float]) -> list[tuple[int, float]]:
    """Each batch's size, and its treated mean less its control mean."""
    found, treated, control = [], iter(y1), iter(y0)
    for size, few in batches(len(y1) + len(y0), min(len(y1), len(y0))):
        count = few if len(y1) <= len(y0) else size - few
        difference = mean([*islice(treated, count)]) - mean([*islice(control, size - count)])
        found.append((size, difference))
    return found


def penalty(terms: list[float], c: float, cap: float, alpha: float, version: int) -> float:
    ell, halves = log(4 / alpha), (terms[: len(terms) // 2], terms[len(terms) // 2 :])
    spreads = []
    for own, other in (halves, halves[::-1]):
        sums = enumerate(accumulate(own[:-1], initial=fsum(other)), start=len(other))
        guesses = (max(-cap, min(cap, total / count)) for count, total in sums)
        spreads.append(fsum((a - b) ** 2 for a, b in zip(own, guesses, strict=True)))
    centres = [mean(half) for half in halves]
    tuning = [fsum((a - m) ** 2 for a in half) for half, m in zip(halves, centres, strict=True)]
    if version == 1:
        tuning = spreads
    rates = [min(sqrt(2 * ell / v) if v else inf, 1 / (2 * c)) for v in reversed(tuning)]
    return fsum(
        ((-log1p(-c * rate) - c * rate) / c**2 * v + ell) / rate
        for v, rate in zip(spreads, rates, strict=True)
    )


def studentized_bernoulli(
    units: list[tuple[bool, float]], pi: float, alpha: float, version: int
) -> Pair:
    if pi > 0.5:
        lower, upper = studentized_bernoulli([(not z, y) for z, y in units], 1 - pi, alpha, version)
        return -upper, -lower
    ends = []
    for shift, sign in ((0, -1), (1, 1)):
        terms = [(y - shift) * (1 / pi if z else -1 / (1 - pi)) for z, y in units]
        margin = penalty(terms, 1 / (1 - pi) + 1, 1, alpha, version)
        ends.append((fsum(terms) + sign * margin) / len(units))
    return min(ends), max(ends)


def interval(
    method: str,
    version: int,
    units: list[tuple[bool, float]],
    alpha: float,
    share: float,
    enrolled: int | None,
) -> Pair:
    """`units` are (treated, outcome). `share` is 0 unless the design is Bernoulli, and
    `enrolled`, the size of all arms together, is None for the population estimand."""
    y1, y0 = [y for z, y in units if z], [y for z, y in units if not z]
    n, k, ell = len(units), min(len(y1), len(y0)), log(2 / alpha)
    by_unit = method in ("hoeffding-classic", "sub-bernoulli") or (
        method == "studentized" and share
    )
    if n == 0 or (k == 0 and not (by_unit and share)):
        return -1, 1
    pi = share or len(y1) / n
    if method in ("exact", "betting") and enrolled:
        low = exact_low if method == "exact" else betting_low
        d1, d0 = alpha / 2 * len(y0) / n, alpha / 2 * len(y1) / n
        lower = low(y1, d1, enrolled) + low(flipped(y0), d0, enrolled) - 1
        return lower, 1 - low(flipped(y1), d1, enrolled) - low(y0, d0, enrolled)
    if method == "betting":
        x = [(d + 1) / 2 for _, d in batch_differences(y1, y0)]
        return 2 * betting_low(x, alpha / 2, None) - 1, 1 - 2 * betting_low(
            flipped(x), alpha / 2, None
        )
    if method == "studentized" and share:
        return studentized_bernoulli(units, pi, alpha, version) if n > 1 else (-1, 1)

    if method == "serfling":
        centre, half = mean(y1) - mean(y0), sqrt(n * (n - k + 1) * ell / (2 * k)) / (n - k)
    elif by_unit:
        centre, q = (fsum(y1) / pi - fsum(y0) / (1 - pi)) / n, min(pi, 1 - pi)
        half = sqrt(ell / (2 * n)) / (pi * (1 - pi))
        if method == "sub-bernoulli":
            a, b = -1 / (1 - q) - 1, 1 / q + 1
            rate = sqrt(2 * ell / (-a * b * n))
            gamma = rate * b + log((b * exp(rate * (a - b)) - a) / (b - a))
            half = (ell + n * gamma) / (n * rate)
    else:
        return from_batches(method, batch_differences(y1, y0), alpha, version)
    return centre - half, centre + half


def from_batches(
    method: str, found: list[tuple[int, float]], alpha: float, version: int = 2
) -> Pair:
    sizes, terms = [size for size, _ in found], [size * d for size, d in found]
    n, squares, ell = sum(sizes), sum(size * size for size in sizes), log(2 / alpha)
    if method == "hoeffding-mbcr":
        half = sqrt(2 * ell * squares) / n
    elif method == "sub-bernoulli-mbcr":
        rate = sqrt(2 * ell / (4 * squares))
        log_cosh = (2 * g * rate + log((1 + exp(-4 * g * rate)) / 2) for g in sizes)
        half = (ell + fsum(log_cosh)) / (n * rate)
    else:
        require(method == "studentized", f"{method} cannot decide here")
        half = penalty(terms, 2 * max(sizes), max(sizes), alpha, version) / n if terms[1:] else inf
    return fsum(terms) / n - half, fsum(terms) / n + half


# Intervals with strata, clusters or covariates. Arm 1 is treated, 0 control, and 2 any other.

REFITS = {0, *(8 * 2**power for power in range(14))}


class Unit(NamedTuple):
    arm: int
    stratum: int
    cluster: int
    y: float | None
    x: list[float]  # NaN marks a gap


class Item(NamedTuple):
    arm: int
    stratum: int
    u: float  # its number of units, over the mean of that number
    y: float
    x: list[float]


def grouped(things: Sequence[Any], field: str) -> list[list[Any]]:
    """In order of first appearance."""
    groups: dict[int, list[Any]] = {}
    for thing in things:
        groups.setdefault(getattr(thing, field), []).append(thing)
    return list(groups.values())


def in_full_strata(units: list[Unit]) -> list[Unit]:
    present = {(unit.stratum, unit.arm) for unit in units}
    return [unit for unit in units if {(unit.stratum, 0), (unit.stratum, 1)} <= present]


def items_of(units: list[Unit]) -> list[Item]:
    clusters = grouped(units, "cluster")
    columns = []
    for j in range(len(units[0].x)):
        known = [unit.x[j] for unit in units if not isnan(unit.x[j])]
        if len(set(known)) < 2:
            continue
        filler = mean(known)
        means = [mean([filler if isnan(u.x[j]) else u.x[j] for u in own]) for own in clusters]
        centre = mean(means)
        spread = sqrt(mean([(value - centre) ** 2 for value in means]))
        if max(means) - min(means) > 1e-9 * (max(known) - min(known)):
            columns.append([(value - centre) / spread for value in means])
    return [
        Item(
            own[0].arm,
            own[0].stratum,
            len(own) * len(clusters) / len(units),
            mean([unit.y or 0.0 for unit in own]),
            [values[i] for values in columns],
        )
        for i, own in enumerate(clusters)
    ]


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    return fsum(map(mul, a, b))


def regress(
    known: list[Item], w: list[float], level: float, ridge: float
) -> tuple[float, list[float]]:
    """The intercept and slopes of a weighted ridge regression through (x̄, level)."""
    p, total = len(known[0].x), fsum(w)
    centre = [dot(w, [item.x[j] for item in known]) / total for j in range(p)]
    columns = [[item.x[j] - centre[j] for item in known] for j in range(p)]
    targets = [*columns, [item.y - level for item in known]]
    rows = []
    for j, values in enumerate(columns):
        weighted = list(map(mul, w, values))
        rows.append([dot(weighted, other) + ridge * (i == j) for i, other in enumerate(targets)])
    for j in range(p):  # Gauss-Jordan. The matrix is positive definite, so it needs no pivoting.
        rows[j] = [value / rows[j][j] for value in rows[j]]
        for i in range(p):
            if i != j:
                rows[i] = [a - rows[i][j] * b for a, b in zip(rows[i], rows[j], strict=True)]
    slopes = [row[-1] for row in rows]
    return level - dot(centre, slopes), slopes


def cut(value: float) -> float:
    return min(max(value, 0.0), 1.0)


def arm_mean(items: list[Item], arm: int) -> float:
    own = [item for item in items if item.arm == arm]
    everyone, theirs = (Counter(item.stratum for item in some) for some in (items, own))
    w = [item.u * everyone[item.stratum] / theirs[item.stratum] for item in own]
    total = fsum(w)
    w = [value / total for value in w]
    intercept, slopes = regress(own, w, dot(w, [item.y for item in own]), 1e-8)
    return cut(mean([item.u * (intercept + dot(item.x, slopes)) for item in items]))


def estimate(items: list[Item]) -> float:
    return arm_mean(items, 1) - arm_mean(items, 0)


def learn(known: list[Item]) -> tuple[float, float, list[float]]:
    """The level, and the intercept and slopes of the guess, from the items read so far."""
    if not known:
        return 0.5, 0.5, []
    sizes = [item.u for item in known]
    level = (0.5 + dot(sizes, [item.y for item in known])) / (1 + fsum(sizes))
    return level, *regress(known, sizes, level, len(known[0].x))


def items_to_read(items: list[Item], arm: int) -> tuple[int, int]:
    """h and k: the test stops before many strata run out of this arm's items."""
    everyone = Counter(item.stratum for item in items)
    own = Counter(item.stratum for item in items if item.arm == arm)
    k = own.total()

    def too_many(h: int) -> bool:
        dry = fsum((everyone[s] - own[s]) * (h / k) ** own[s] for s in own)
        return dry > 0.1 * sqrt(len(items))

    return (k if len(own) == 1 else bisect_left(range(1, k + 1), True, key=too_many)), k


def predictions(
    items: list[Item], seen: list[int], h: int, delta: float, strata: int
) -> list[float]:
    """P for each item, from those at the positions `seen`."""
    level, intercept, slopes = learn([items[i] for i in seen])
    guesses = [intercept + dot(item.x, slopes) for item in items]
    misses: dict[int, Pair] = {}
    for i in seen if strata > 1 else ():
        miss, size = misses.get(items[i].stratum, (0.0, 10.0))
        misses[items[i].stratum] = miss + items[i].u * (items[i].y - guesses[i]), size + items[i].u
    shifts = {stratum: miss / size for stratum, (miss, size) in misses.items()}
    guesses = [cut(g + shifts.get(item.stratum, 0)) for g, item in zip(guesses, items, strict=True)]
    best, lowest_cost = [], inf
    for kappa in (0, 0.25, 0.5, 0.75, 1):
        p = [item.u * (level + kappa * (g - level)) for g, item in zip(guesses, items, strict=True)]
        d = (0.25 + fsum((items[i].u * items[i].y - p[i]) ** 2 for i in seen)) / (1 + len(seen))
        rate = min(sqrt(-2 * log(delta) / (h * d)), 0.9 / max(1e-9, *p))
        if (cost := -log(delta) / (h * rate) + rate * d / 2) < (1 - 1e-9) * lowest_cost:
            best, lowest_cost = p, cost
    return best


def general_low(items: list[Item], arm: int, delta: float) -> float:
    n, (h, k) = len(items), items_to_read(items, arm)
    own = [i for i, item in enumerate(items) if item.arm == arm]
    unread, left = Counter(item.stratum for item in items), Counter(items[i].stratum for i in own)
    steps, before = [], 0.0
    for t, i in enumerate(own[:h]):
        if t in REFITS:
            p, seen = predictions(items, own[:t], h, delta, len(unread)), set(own[:t])
            sums, largest = dict.fromkeys(unread, 0.0), dict.fromkeys(unread, 0.0)
            for j, item in enumerate(items):
                sums[item.stratum] += 0 if j in seen else p[j]
                largest[item.stratum] = max(largest[item.stratum], p[j])
            live = fsum(sums[s] for s in left if left[s])
            # The stratum with the deepest floor is on top. An entry is stale once `left` moves on.
            heap = sorted((-unread[s] / left[s] * largest[s], s, left[s]) for s in left if left[s])
        while left[heap[0][1]] != heap[0][2]:
            heapq.heappop(heap)
        s, total, common = items[i].stratum, items[i].u * items[i].y, (k - t) / (n - t)
        base, weight = live / (n - t), unread[s] / left[s] * common
        steps.append((base + weight * (total - p[i]), base + heap[0][0] * common, before))
        before, live, sums[s] = before + total, live - p[i], sums[s] - p[i]
        unread[s], left[s] = unread[s] - 1, left[s] - 1
        if left[s]:
            heapq.heappush(heap, (-unread[s] / left[s] * largest[s], s, left[s]))
        else:
            live -= sums[s]
    certain = fsum(items[i].u * items[i].y for i in own) / n
    return min(max(largest_rejected(steps, delta, n), certain), arm_mean(items, arm))


def general_betting_lower(items: list[Item], alpha: float) -> float:
    count = Counter(item.arm for item in items)
    treated_error = alpha / 2 * count[0] / (count[0] + count[1])
    mirrored = [item._replace(y=1 - item.y) for item in items]
    control_error = alpha / 2 - treated_error
    return general_low(items, 1, treated_error) + general_low(mirrored, 0, control_error) - 1


def batched(items: list[Item]) -> Iterator[list[Item]]:
    for stratum in grouped(items, "stratum"):
        control, treated, others = ([i for i in stratum if i.arm == arm] for arm in range(3))
        few, many = (treated, control) if len(treated) <= len(control) else (control, treated)
        layout, smaller, larger = batches(len(few) + len(many), len(few)), iter(few), iter(many)
        for t, (size, count) in enumerate(layout):
            yield [
                *islice(smaller, count),
                *islice(larger, size - count),
                *others[t :: len(layout)],
            ]


def contrast(batch: list[Item], values: list[float]) -> float:
    control, treated = (
        [v for v, i in zip(values, batch, strict=True) if i.arm == a] for a in (0, 1)
    )
    return mean(treated) - mean(control)


def mixture_lower(items: list[Item], alpha: float, sign: int) -> float:
    """For the effect times `sign`."""
    terms: list[tuple[float, float, float]] = []  # θ, θ′ and U
    known: list[Item] = []
    largest = 0.0
    for t, batch in enumerate(batched(items)):
        if t in REFITS:
            level, intercept, slopes = learn(known)
        simple = contrast(batch, [i.u * (i.y - level) for i in batch])
        fitted = contrast(batch, [i.u * (i.y - cut(intercept + dot(i.x, slopes))) for i in batch])
        scale = sign * len(batch)
        terms.append((scale * simple, scale * fitted, fsum(i.u for i in batch)))
        largest = max(largest, len(batch) * max(i.u for i in batch))
        known += [i for i in batch if i.arm != 2]
    stakes = [0.9]
    while stakes[-1] > sqrt(2 * log(2 / alpha) / len(terms)):
        stakes.append(0.9 * 2 ** (-len(stakes) / 2))

    def survives(multiple: int) -> bool:
        m, logs = multiple / 2**23 - 1, []
        for j, stake in enumerate(stakes):
            adjusted = int(j >= 2 and len(items[0].x) > 0)
            if stake * (1 + adjusted + max(m, 0)) < 1:
                logs.append(fsum(log1p(stake / largest * (t[adjusted] - t[2] * m)) for t in terms))
        return fsum(exp(min(value, 100)) for value in logs) / len(stakes) < 2 / alpha

    lower = bisect_left(range(1, 2**24), True, key=survives) / 2**23 - 1
    return min(lower, sign * estimate(items))


def general_end(method: str, items: list[Item], alpha: float, sign: int) -> float:
    """The lower end with `sign` 1, and the upper end with -1."""
    if method == "mixture":
        return sign * mixture_lower(items, alpha, sign)
    if method == "betting":
        seen = items if sign == 1 else [item._replace(y=1 - item.y) for item in items]
        return sign * general_betting_lower(seen, alpha)
    found = [(len(batch), contrast(batch, [item.y for item in batch])) for batch in batched(items)]
    return from_batches(method, found, alpha)[sign < 0]


# From the record to each result

VERSIONS = {"studentized": 2}  # Since format 2. All others are at version 1.
RULE = "betting-or-mixture"
MISSING = "(missing)"


def verdict(metric: Json, lower: float, upper: float, margin: float) -> str:
    if metric["better"] == "neither":
        beyond = margin + 1e-12
        return "higher" if lower > beyond else "lower" if upper < -beyond else "inconclusive"
    least, most = (lower, upper) if metric["better"] == "higher" else (-upper, -lower)
    guardrail = metric["role"] == "guardrail"
    if least > (-margin if guardrail else margin) + 1e-12:
        return "held" if guardrail else "better"
    if most < (-margin if guardrail else 0) - 1e-12:
        return "breached" if guardrail else "worse"
    return "inconclusive"


def as_planned(metric: Json, value: float) -> float | None:
    """Clipped or filled as the plan says, then rescaled. None is a gap that stays one."""
    (low, high), name = metric["bounds"], metric["name"]
    if isnan(value):
        require(metric["missing"] != "refuse", f"{name} has gaps, which the plan refuses")
        if metric["missing"] in ("worst-case", "exclude"):
            return None
        value = metric["missing"]
    elif not low <= value <= high:
        require(metric["outside"] == "clip", f"{name} leaves its bounds, which the plan refuses")
        value = max(low, min(high, value))
    require(metric["kind"] != "binary" or value in (0, 1), f"{name} is not binary")
    return float((value - low) / (high - low))


def covariates(roster: Roster, metric: Json) -> list[list[float]]:
    """For each unit: its numbers, and an indicator for each level of a category."""
    n = roster.facts["units"]
    rows: list[list[float]] = [[] for _ in range(n)]
    stored = [plain(each["name"]) for each in roster.facts["baseline"]]
    for position in (stored.index(plain(name)) for name in metric["adjust"]):
        levels = roster.facts["baseline"][position]["levels"]
        values = column(roster.entry, f"baseline-{position + 1}.f64", "d", n)
        for row, value in zip(rows, values, strict=True):
            if levels is None:
                row.append(value)
            else:
                row += [*(float(value == code) for code in range(len(levels))), float(isnan(value))]
    return rows


def require_fit(plan: Json, metric: Json, method: str, arms: int) -> None:
    design, sample = plan["design"], plan["estimand"] == "sample"
    by_batch = method.endswith("-mbcr") or (method == "studentized" and design["strata"])
    general = method in ("betting", "mixture", RULE)
    unfit = (
        method == "neyman"
        or (method == "exact" and metric["kind"] != "binary")
        or (not sample and method in ("exact", "mixture", RULE))
        or (not sample and (design["strata"] or design["cluster"] or metric["adjust"]))
        or (by_batch and design["method"] == "bernoulli")
        or (not general and method != "exact" and sample and arms > 2)
        or (not general and (design["cluster"] or (design["strata"] and not by_batch)))
    )
    require(not unfit, f"{method} cannot decide here")


def compare(
    plan: Json, metric: Json, method: str, units: list[Unit], alpha: float, share: float
) -> Json:
    """One comparison's method, interval and estimates, as shares of the metric's range."""
    grouping = plan["design"]["strata"] or plan["design"]["cluster"]
    observed = [unit for unit in units if unit.y is not None]
    if metric["missing"] == "exclude":
        units = observed
    general = grouping or method == "mixture" or (metric["adjust"] and method in ("betting", RULE))
    if plan["design"]["strata"]:
        units = in_full_strata(units)
    fillings = [
        [u._replace(y=float(u.arm == kind_to)) if u.y is None else u for u in units]
        for kind_to in (0, 1)
    ]
    lower, upper = -1.0, 1.0
    if not general and method != RULE:
        enrolled = len(units) if plan["estimand"] == "sample" else None
        least, most = ([(u.arm == 1, u.y or 0.0) for u in each if u.arm < 2] for each in fillings)
        version = plan["method_versions"][method]
        lower, upper = interval(method, version, least, alpha, share, enrolled)
        if most != least:
            upper = interval(method, version, most, alpha, share, enrolled)[1]
    elif in_full_strata(units):
        items = [items_of(fillings[0])]
        items.append(items[0] if fillings[0] == fillings[1] else items_of(fillings[1]))
        if method == RULE:
            reach = [items_to_read(items[0], arm) for arm in (0, 1)]
            method = "betting" if all(5 * h >= 4 * k for h, k in reach) else "mixture"
        lower, upper = (
            general_end(method, items[0], alpha, 1),
            general_end(method, items[1], alpha, -1),
        )
    lower, upper = sorted(max(-1.0, min(1.0, end)) for end in (lower, upper))
    found: Json = {"method": method.replace(RULE, "betting"), "lower": lower, "upper": upper}
    found["units"] = sum(plan["estimand"] == "sample" or unit.arm < 2 for unit in units)
    found["estimate"] = found["unadjusted"] = None
    if observed := in_full_strata(observed):
        known = items_of(observed)
        found["estimate"] = estimate(known)
        found["unadjusted"] = estimate([item._replace(x=[]) for item in known])
    return found


def recompute(
    plan: Json, roster: Roster, arm_of: bytes, order: list[int], ingested: Json
) -> tuple[Json, list[Json]]:
    """The counts that results.json must give, and each of its results and subgroups."""
    design, arms, n = plan["design"], roster.facts["arms"], len(order)
    look, interim = load(ingested, "ingestion.json")["look"], plan["interim_alpha"] or 0
    whole = interim / len(plan["looks"]) if look else plan["alpha"] - interim
    is_open = plan["units"]["roster"] == "open"
    if plan["units"]["time"] and (look or is_open):
        until = plan["looks"][look - 1] if look else plan["closes_at"]
        date = datetime.fromisoformat(until) - datetime(1970, 1, 1, tzinfo=UTC)
        entered = column(roster.entry, "entered.f64", "d", n)
        order = [unit for unit in order if entered[unit] < date // date.resolution]
        require(not is_open or len(order) == n, "the roster has units that entered too late")
    subgroups = []
    for position, each in enumerate(roster.facts["subgroups"], start=1):
        codes = column(roster.entry, f"subgroup-{position}.f64", "d", n)
        levels = [MISSING if isnan(code) else each["levels"][int(code)] for code in codes]
        for level in dict.fromkeys(levels[unit] for unit in order):
            subgroups.append((each["name"], level, [levels[unit] == level for unit in order]))
    tests = (len(arms) - 1) * sum(metric["role"] != "secondary" for metric in plan["metrics"])
    results = []
    for number, metric in enumerate(plan["metrics"], start=1):
        values, x = column(ingested, f"metric-{number}.f64", "d", n), covariates(roster, metric)
        outcomes = {unit: as_planned(metric, values[unit]) for unit in order}
        span = metric["bounds"][1] - metric["bounds"][0]
        require_fit(plan, metric, metric["interval"], len(arms))
        default = (
            "exact" if (metric["kind"], plan["estimand"]) == ("binary", "sample") else "betting"
        )
        if design["strata"] or design["cluster"] or metric["adjust"]:
            default = RULE
        for arm in range(1, len(arms)):
            by_coin = design["method"] == "bernoulli" and design["arms"]
            share = float(planned_shares(plan, [arms[0], arms[arm]])[1]) if by_coin else 0.0
            side = [{0: 0, arm: 1}.get(each, 2) for each in range(len(arms))]
            units = [
                Unit(side[arm_of[i]], roster.strata[i], roster.clusters[i], outcomes[i], x[i])
                for i in order
            ]
            named = {"metric": metric["name"], "arm": arms[arm], "role": metric["role"]}
            alpha = whole / (1 if metric["role"] == "secondary" else tests)
            found = compare(plan, metric, metric["interval"], units, alpha, share)
            found["verdict"] = verdict(
                metric, found["lower"], found["upper"], metric["margin"] / span
            )
            if found["estimate"] is None:
                found["verdict"] = "inconclusive"
            found["worst_case"] = None
            if metric["missing"] == "exclude" and any(unit.y is None for unit in units):
                at_worst = {**metric, "missing": "worst-case"}
                worst = compare(plan, at_worst, metric["interval"], units, alpha, share)
                found["worst_case"] = {end: worst[end] * span for end in ("lower", "upper")}
            results.append({**named, "alpha": alpha, **found})
            for by, level, inside in subgroups:
                chosen = [unit for unit, keep in zip(units, inside, strict=True) if keep]
                found = compare(plan, metric, default, chosen, whole, share)
                results.append({"by": by, "level": level, **named, "alpha": whole, **found})
    sizes = Counter(arm_of[unit] for unit in order)
    by_arm = {name: sizes[number] for number, name in enumerate(arms)}
    return {"look": look, "units": len(order), "arms": by_arm}, results


def check_results(analyzed: Json, plan: Json, counts: Json, again: list[Json]) -> None:
    def key(result: Json) -> tuple[str, ...]:
        return tuple(result.get(field, "") for field in ("by", "level", "metric", "arm"))

    stored, place = load(analyzed, "results.json"), analyzed["folder"].name
    require(all(stored[field] == value for field, value in counts.items()), f"{place} miscounts")
    require(stored["method_versions"] == plan["method_versions"], f"{place} swaps a formula")
    given = [*stored["results"], *stored["subgroups"]]
    planned = sorted(map(key, given)) == sorted(map(key, again))
    require(planned, f"{place} holds other comparisons than planned")
    bounds = {metric["name"]: metric["bounds"] for metric in plan["metrics"]}
    for new in again:
        old, (low, high) = next(r for r in given if key(r) == key(new)), bounds[new["metric"]]
        version = VERSIONS.get(new["method"], 1) if analyzed["format"] > 1 else 1
        known = plan["method_versions"][new["method"]] == version
        require(known, f"{place} uses a formula that this script does not have")
        for field in ("lower", "upper", "estimate", "unadjusted"):
            new[field] = new[field] and new[field] * (high - low)
        if analyzed["format"] == 1:
            old |= {field: new[field] for field in ("units", "unadjusted", "worst_case")}
        for field, value in new.items():
            same = old[field] == value
            if field == "worst_case" and value and old[field]:
                same = all(abs(old[field][e] - value[e]) <= 1e-6 * (high - low) for e in value)
            if isinstance(value, float) and isinstance(old[field], float):
                end = field in ("lower", "upper")
                searched = end and new["method"] in ("betting", "mixture")
                adjusted = field == "estimate" and new["estimate"] != new["unadjusted"]
                tolerance = 1e-6 if searched or adjusted else 1e-9
                scale = (
                    1 if field == "alpha" else high - low if end else max(high - low, high, -low)
                )
                same = isclose(old[field], value, rel_tol=tolerance, abs_tol=tolerance * scale)
            require(same, f"{place}: {new['metric']} has {field} {old[field]}, not {value}")
        line = "{metric} in {arm}: {lower:.6g} to {upper:.6g} by {method}, "
        line += "where {by} is {level}" if "by" in new else "{verdict}"
        say(f"passed       {place}: {line.format(**new)}")


def say(line: str) -> None:
    """A record's text must not steer the terminal."""
    shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in line)
    print(shown.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))


def verify(folder: Path, receipts: list[str]) -> None:
    if (folder / "data").exists():
        check_bag(folder)
        say("passed       bag: every file is as its manifests list it")
        folder /= "data"
    entries = read_ledger(folder)
    say("passed       ledger: signatures, chain and digests hold, and no file is unlisted")
    for key in dict.fromkeys(entry["key"] for entry in entries):
        say(f"not checked  whose key this is: {key}")
    known = [receipt_of(entry).lower() for entry in entries]
    for receipt in receipts:
        receipt = "".join(receipt.lower().split()).removeprefix("receipt:")
        require(receipt in known, "no entry matches the receipt: cut short, rebuilt or miscopied")
        say(f"passed       receipt: it covers {known.index(receipt) + 1} of {len(known)} entries")
    if not receipts:
        say("not checked  receipt: give --receipt to catch a ledger that was cut short or rebuilt")
    first, plan = entries[0], load(entries[0], "plan.json")
    check_rules(entries, plan)
    say("passed       rules: dates, looks, and reasons for stopping and amending")
    is_open = plan["units"]["roster"] == "open"
    roster = None if is_open else read_roster(first, plan)
    for before, entry in pairwise(entries):
        if is_open and entry["kind"] in ("looked", "ingested"):
            roster = read_roster(entry, plan)
        if roster and entry["kind"] == ("analyzed" if is_open else "assigned"):
            arm_of, order = replay(first, roster, entry)
        if roster and entry["kind"] == "analyzed":
            check_results(entry, plan, *recompute(plan, roster, arm_of, order, before))
    if (folder / "timestamps").exists() or any(entry["kind"] == "approved" for entry in entries):
        say("not checked  timestamps and signatures in PDFs: `trialseal verify` checks those")
    last = next(entry for entry in reversed(entries) if entry["kind"] != "approved")
    if last["kind"] == "sealed":
        say(f"The latest report.pdf has the SHA-256 {last['files']['report.pdf']}")
    say(f"Verified up to {entries[-1]['folder'].name}. Receipt: {receipt_of(entries[-1])}")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Recheck a trialseal bundle or record.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    parser.add_argument("--receipt", action="append", default=[], help="a receipt that you kept")
    args = parser.parse_args(argv)
    if not args.folder.is_dir():
        parser.error(f"{args.folder} is no folder. Unpack the bundle, and name its folder.")
    try:
        verify(args.folder, args.receipt)
    except Exception as error:  # a forged record can break anything, and then it has failed
        cause = str(error) if isinstance(error, Failed) else f"the record is malformed: {error!r}"
        say(f"FAILED       {cause:.500}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
