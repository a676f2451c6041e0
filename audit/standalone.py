"""Recheck a trialseal record of any format with nothing but Python's standard library.

    python3 -I verify.py [FOLDER] [--receipt RECEIPT]

FOLDER is an unpacked bundle or a record; by default, the folder that holds this script.
Exit code 0 means that every check passed. This shares no code with trialseal, and stays in one
file so that it can be read from top to bottom. It follows docs/format.md and docs/methods.md.
It replays each draw, and recomputes each estimate, deciding interval and verdict, those of the
subgroups, and the guaranteed interval that stands beside a `permutation` one. It leaves the other
figures, health checks, timestamps and signatures in PDFs to `trialseal verify`.
"""

import argparse
import hashlib
import heapq
import json
import re
import struct
import sys
from base64 import b64decode, b64encode
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cache, reduce
from itertools import accumulate, compress, islice, pairwise, repeat
from math import (
    ceil,
    exp,
    floor,
    fsum,
    inf,
    isclose,
    isfinite,
    isnan,
    lgamma,
    log,
    log1p,
    nan,
    sqrt,
)
from operator import itemgetter, mul, sub
from pathlib import Path
from statistics import NormalDist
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
BASE = b"\x58" + b"\x66" * 31
Point = tuple[int, int, int, int]  # (x·z, y·z, z, x·y·z), so that adding needs no division


def add(p: Point, q: Point) -> Point:
    a, b = (p[1] - p[0]) * (q[1] - q[0]) % P, (p[1] + p[0]) * (q[1] + q[0]) % P
    c, d = 2 * D * p[3] * q[3] % P, 2 * p[2] * q[2] % P
    e, f, g, h = b - a, d - c, d + c, b + a
    return e * f % P, g * h % P, f * g % P, e * h % P


def point(encoded: bytes) -> Point:
    odd, y = divmod(int.from_bytes(encoded, "little"), 2**255)
    square = (y * y - 1) * pow(D * y * y + 1, -1, P) % P
    x = pow(square, (P + 3) // 8, P)
    if x * x % P != square:
        x = x * pow(2, (P - 1) // 4, P) % P
    require(y < P and x * x % P == square and (x or not odd), "a key or signature is malformed")
    x = x if x % 2 == odd else P - x
    return x, y, 1, x * y % P


@cache
def doublings(encoded: bytes) -> list[Point]:
    return list(
        accumulate(range(ORDER.bit_length()), lambda p, _: add(p, p), initial=point(encoded))
    )


def times(count: int, encoded: bytes) -> Point:
    parts = (p for bit, p in enumerate(doublings(encoded)) if count >> bit & 1)
    return reduce(add, parts, (0, 1, 1, 0))


def is_signed(key: bytes, message: bytes, signature: bytes) -> bool:
    r, s = signature[:32], int.from_bytes(signature[32:], "little")
    if len(key) != 32 or len(signature) != 64 or s >= ORDER:
        return False
    h = int.from_bytes(hashlib.sha512(r + key + message).digest(), "little") % ORDER
    p, q = times(s, BASE), add(point(r), times(h, key))
    return all((p[axis] * q[2] - q[axis] * p[2]) % P == 0 for axis in (0, 1))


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
    "running": {"looked": "look ingested", "ingested": "ingested", "enrolled": "running"},
    "look ingested": {"analyzed": "look analyzed", "enrolled": "look ingested"},
    "look analyzed": {"sealed": "look sealed", "enrolled": "look analyzed"},
    "look sealed": {
        "enrolled": "look sealed",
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
OUTCOMES = ("looked", "ingested", "amended")  # the entries that hold them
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
    """A document. One of an earlier format gets the younger fields, at the values it implies."""
    if entry["format"] == 1 and name == "roster.json":
        name = "registration.json"
    document: Json = json.loads(read(entry, name))
    if entry["format"] < 3 and name == "plan.json":
        for metric in document["metrics"]:
            chosen = {metric["kind"], metric["interval"], metric["better"]}
            younger = chosen & {"time-to-event", "permutation", "neither"}
            require(not younger, f"{younger} has no place before format 3")
            metric |= {"summary": "mean", "unfinished": "count"}
            metric |= dict.fromkeys(("per", "above", "below", "horizon"))
    if entry["format"] == 1 and name == "plan.json":
        document["units"] |= {"roster": "fixed", "time": None}
        document["design"] |= {"strata": [], "cluster": None}
        document |= {"looks": [], "interim_alpha": None}
        document["method_versions"] = dict.fromkeys(FORMAT_1_METHODS, 1)
        for metric in document["metrics"]:
            metric["adjust"] = []
    return document if entry["format"] > 1 else {**document, "look": None, "subgroups": []}


def receipt_of(entry: Json) -> str:
    return f"trialseal:{entry['experiment']}:{entry['number']}:{entry['hash']}"


def column(entry: Json, name: str, kind: str, n: int) -> Sequence[Any]:
    return struct.unpack(f"<{n}{kind}", read(entry, name))


def in_waves(plan: Json) -> bool:
    return plan["units"]["roster"] == "open" and not plan["units"]["arm"]


def stratified(plan: Json) -> bool:
    """Waves of fixed sizes are strata too."""
    design = plan["design"]
    return bool(design["strata"]) or (in_waves(plan) and design["method"] != "bernoulli")


def date_of(plan: Json, look: int | None) -> datetime:
    return datetime.fromisoformat(plan["looks"][look - 1] if look else plan["closes_at"])


def microseconds(date: datetime) -> int:
    return (date - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta.resolution


def numbered(labels: Iterable[Hashable]) -> list[int]:
    """Each label's number, from 0 by first appearance."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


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
    arms = in_order(design["arms"] or facts["arms"], design["control"])
    require(arms[1:] and facts["arms"] == arms, "arms are not the plan's")
    subgroups = [plain(each["name"]) for each in facts["subgroups"]]
    require(subgroups == [*map(plain, plan["subgroups"])], "the subgroups are not the plan's")
    strata = column(entry, "strata.u32", "I", n) if stratified(plan) else [0] * n
    clusters = column(entry, "clusters.u32", "I", n) if design["cluster"] else range(n)
    for numbers in (strata, clusters):
        require(numbered(numbers) == list(numbers), "groups are not numbered by first appearance")
    return Roster(entry, facts, strata, clusters)


def plain(name: str) -> str:
    return " ".join(name.split()).casefold()


def in_order(arms: Iterable[str], control: str) -> list[str]:
    return [control, *sorted({*arms} - {control})]


def by_cluster(clusters: Sequence[int], values: Sequence[int], what: str) -> list[int]:
    pairs = dict.fromkeys(zip(clusters, values, strict=True))
    require(len(pairs) == max(clusters) + 1, f"a cluster has more than one {what}")
    return [value for _, value in pairs]


def baseline_count(plan: Json) -> int:
    covariates = (name for metric in plan["metrics"] for name in metric["adjust"])
    return len({*map(plain, plan["units"]["balance"]), *map(plain, covariates)})


def check_files(entry: Json, plan: Json) -> None:
    """Each file that results rest on belongs in certain entries, and may stand in no other."""
    kind, units, design = entry["kind"], plan["units"], plan["design"]
    is_open, metrics = units["roster"] == "open", plan["metrics"]
    has_roster = kind in (("looked", "ingested") if is_open else ("registered",))
    needed = {
        "roster.txt": has_roster,
        "roster.json": has_roster and entry["format"] > 1,
        "given-arms.u8": has_roster and (units["arm"] or is_open),
        "strata.u32": has_roster and stratified(plan),
        "clusters.u32": has_roster and design["cluster"],
        "entered.f64": has_roster and units["time"],
        "assignment.u8": kind == "assigned",
        "wave.json": kind == "enrolled",
        "wave.tsv": kind == "enrolled",
        "seed-log.json": kind == ("analyzed" if is_open else "assigned"),
    }
    counts = {
        "baseline": has_roster * baseline_count(plan),
        "subgroup": has_roster * len(plan["subgroups"]),
        "metric": (kind in OUTCOMES) * len(metrics),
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
    require(not is_open or plan["closes_at"], "an open roster has no closing date")
    require(plan["design"]["method"] in ("mbcr", "complete", "bernoulli"), "the design is unknown")
    if in_waves(plan):
        foretold = plan["design"]["seed"] or plan["design"]["witness"]
        require(entries[0]["format"] > 2 and not foretold, "this plan cannot be drawn in waves")
    dates = [datetime.fromisoformat(date) for date in [*plan["looks"], plan["closes_at"]] if date]
    if plan["looks"]:
        require(plan["closes_at"] and all(a < b for a, b in pairwise(dates)), "looks are misdated")
        require(0 < plan["interim_alpha"] < plan["alpha"], "the looks take more than alpha")
    registration = load(entries[0], "registration.json")
    if entries[0]["format"] > 1:
        require(registration["queries"], "the registration does not name the planned queries")
    if is_open and not in_waves(plan) and not registration["outcomes_seen"]:
        in_time = datetime.fromisoformat(entries[0]["time"]) <= dates[-1] + timedelta(minutes=5)
        require(in_time, "a plan registered after the close says otherwise")
    last_look, not_before, report = 0, None, None
    for entry in entries:
        kind, place = entry["kind"], entry["folder"].name
        check_files(entry, plan)
        if kind in OUTCOMES:
            ingestion = load(entry, "ingestion.json")
            look = ingestion["look"]
            require((kind == "looked") == (look is not None), f"{place} is mislabelled")
            if look is not None:
                require(last_look < look <= len(plan["looks"]), f"{place} is no planned look")
                last_look = look
            not_before = dates[look - 1 if look else -1] if dates else None
            require(kind != "amended" or (ingestion["reason"] or "").strip(), f"{place}: no reason")
        if kind == "enrolled":
            in_time = in_waves(plan) and datetime.fromisoformat(entry["time"]) < dates[-1]
            require(in_time, f"{place} is a wave that the plan does not allow")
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


def draw(seed: bytes, n: int, method: str, shares: list[Fraction]) -> bytes:
    arm_of = bytearray(n)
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
    smaller, order = int(2 * sizes[0] <= n), shuffled(seed, "order", n)
    places = zip(keys(seed, "batch", n), range(n), strict=True)
    for size, wanted in batches(n, min(sizes[0], n - sizes[0])):
        for rank, (_, position) in enumerate(sorted(islice(places, size))):
            arm_of[order[position]] = smaller if rank < wanted else 1 - smaller
    return bytes(arm_of)


class Wave(NamedTuple):
    time: datetime
    seed: bytes
    rows: list[list[str]]  # id, wave, arm, stratum, cluster, entry time, baseline…, subgroups…


def replay_wave(entry: Json, number: int, first: Json, plan: Json, arms: list[str]) -> Wave:
    design, logged, place = plan["design"], load(entry, "wave.json"), entry["folder"].name
    *lines, rest = read(entry, "wave.tsv").decode().split("\n")
    rows, width = (
        [line.split("\t") for line in lines],
        6 + baseline_count(plan) + len(plan["subgroups"]),
    )
    filled = [True, True, True, *map(bool, (design["strata"], design["cluster"]))]
    fits = all(len(row) == width and [*map(bool, row[:5])] == filled for row in rows)
    require(rows and fits and not rest, f"{place} does not have the plan's cells")
    require(all(a[0] < b[0] for a, b in pairwise(rows)), f"{place} is not unique and sorted")
    for row in rows:
        in_time = row[5] and int(row[5]) < microseconds(date_of(plan, None))
        require(in_time if plan["units"]["time"] else not row[5], f"{place} has a wrong entry time")
    ids_digest = sha256("".join(f"{row[0]}\n" for row in rows).encode())
    parts = bytes.fromhex(first["files"]["plan.json"] + ids_digest + logged["entropy"])
    seed = hashlib.sha256(b"trialseal-wave-1" + parts).digest()
    follows = [logged[field] for field in ("number", "algorithm", "seed")]
    require(
        follows == [number, "trialseal-wave-1", seed.hex()], f"{place}: the seed does not follow"
    )
    clusters, shares = numbered(row[4] or row[0] for row in rows), planned_shares(plan, arms)
    strata = by_cluster(clusters, numbered(row[3] for row in rows), "stratum")
    if design["method"] != "bernoulli":
        drawn = draw_in_strata(seed, strata, shares)
    else:
        drawn = draw(seed, len(strata), "bernoulli", shares)
    again = [[str(number), str(drawn[item])] for item in clusters]
    require([row[1:3] for row in rows] == again, f"{place}: the assignment does not replay")
    return Wave(datetime.fromisoformat(entry["time"]), seed, rows)


def replay_waves(entries: list[Json], plan: Json) -> dict[int, Wave]:
    """Each wave by its entry's number, once it is shown to follow from those before it."""
    waves: dict[int, Wave] = {}
    arms = in_order(plan["design"]["arms"], plan["design"]["control"])
    sizes, size, joined = dict.fromkeys(arms, 0), 0, hashlib.sha256()
    drawn: set[tuple[int, str]] = set()
    for entry in (entry for entry in entries if entry["kind"] == "enrolled"):
        wave = waves[entry["number"]] = replay_wave(entry, len(waves) + 1, entries[0], plan, arms)
        logged, table, place = (
            load(entry, "wave.json"),
            read(entry, "wave.tsv"),
            entry["folder"].name,
        )
        new = {(cell, row[cell]) for row in wave.rows for cell in (0, 4) if row[cell]}
        require(drawn.isdisjoint(new), f"{place} draws a unit or a cluster again")
        drawn |= new
        own = {arm: sum(row[2] == str(a) for row in wave.rows) for a, arm in enumerate(arms)}
        sizes, size = {arm: sizes[arm] + own[arm] for arm in arms}, size + len(table)
        joined.update(table)
        so_far = {"arm_sizes": sizes, "size": size, "sha256": joined.hexdigest()}
        require([logged["arm_sizes"], logged["so_far"]] == [own, so_far], f"{place} miscounts")
    say(f"passed       waves: each of the {len(waves)} replays")
    say(
        "not checked  that each wave was drawn once, and that no arm or outcome steered who entered"
    )
    return waves


NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[+-]?[0-9]{1,3})?")


def coded(cells: Sequence[str], may_be_numbers: bool) -> tuple[list[str] | None, list[float]]:
    """A column's levels, or None for numbers, and the values that the roster stores."""
    counts = Counter(filter(None, cells))
    if may_be_numbers and all(NUMBER.fullmatch(cell) and isfinite(float(cell)) for cell in counts):
        return None, [float(cell or nan) for cell in cells]
    levels = sorted(cell for cell in counts if counts[cell] >= 5 and cell.casefold() != "(other)")
    if len(levels) < len(counts) or len(levels) > 12:
        levels = [*sorted(sorted(levels, key=lambda cell: -counts[cell])[:11]), "(other)"]
    codes = {level: float(code) for code, level in enumerate(levels)}
    return levels, [codes.get(cell, len(levels) - 1.0) if cell else nan for cell in cells]


def join_waves(roster: Roster, plan: Json, waves: dict[int, Wave]) -> str:
    """The seed of an analysis, once its roster is shown to be the waves before its date."""
    entry, facts = roster.entry, roster.facts
    date = date_of(plan, load(entry, "ingestion.json")["look"])
    used = [wave for number, wave in waves.items() if number < entry["number"] and wave.time < date]
    rows = sorted(row for wave in used for row in wave.rows)
    fault = f"{entry['folder'].name} is not what the waves before its date hold"
    require(read(entry, "roster.txt") == "".join(f"{row[0]}\n" for row in rows).encode(), fault)
    ids, wave, arm, stratum, cluster, time, *others = zip(*rows, strict=True)
    if plan["design"]["method"] != "bernoulli":
        stratum = tuple(zip(wave, stratum, strict=True))
    require(read(entry, "given-arms.u8") == bytes(map(int, arm)), fault)
    require(list(roster.strata) == numbered(stratum), fault)
    require(list(roster.clusters) == numbered(cluster if cluster[0] else ids), fault)
    columns = {"entered": [*map(float, time)]} if time[0] else {}
    described = [("baseline", *each) for each in enumerate(facts["baseline"], start=1)]
    described += [("subgroup", *each) for each in enumerate(facts["subgroups"], start=1)]
    for (stem, j, description), cells in zip(described, others, strict=True):
        levels, columns[f"{stem}-{j}"] = coded(cells, stem == "baseline")
        require(description["levels"] == levels, fault)
    for name, values in columns.items():
        pairs = zip(column(entry, f"{name}.f64", "d", len(ids)), values, strict=True)
        require(all(a == b or (isnan(a) and isnan(b)) for a, b in pairs), fault)
    return sha256(b"trialseal-waves-1" + b"".join(wave.seed for wave in used))


def replay(
    first: Json, roster: Roster, logged_in: Json, waves: dict[int, Wave]
) -> tuple[bytes, bytes]:
    """Each unit's arm, and the seed of the reveal order, once they are shown to follow."""
    plan, registration = load(first, "plan.json"), load(first, "registration.json")
    design, logged, arms = plan["design"], load(logged_in, "seed-log.json"), roster.facts["arms"]
    ids_digest, witnessed = roster.entry["files"]["roster.txt"], logged["witness_value"] or ""
    algorithm = f"trialseal-draw-{2 if design['strata'] or design['cluster'] else 1}"
    require(bool(witnessed) == bool(design["witness"]), "plan and seed log differ on the witness")
    if given := "given-arms.u8" in roster.entry["files"]:
        arm_of = read(roster.entry, "given-arms.u8")
        require(max(by_cluster(roster.clusters, arm_of, "arm")) < len(arms), "an arm is unknown")
    if in_waves(plan):
        algorithm, case, seed = "trialseal-waves-1", "self-drawn", join_waves(roster, plan, waves)
    elif given:
        case = "open-roster" if plan["units"]["roster"] == "open" else "before-outcomes"
        case = f"elsewhere-{'after-outcomes' if registration['outcomes_seen'] else case}"
        seed = sha256(bytes.fromhex(ids_digest) + bytes(numbered(arm_of)))
    elif design["seed"]:
        case, seed = "chosen", design["seed"]
    else:
        case = "witnessed" if witnessed else "self-drawn"
        parts = bytes.fromhex(first["files"]["plan.json"] + ids_digest + registration["entropy"])
        seed = sha256(b"trialseal-seed-1" + parts + witnessed.encode())
    require(logged["algorithm"] == algorithm, "the draw names another algorithm")
    require([logged["seed"], logged["provenance"]] == [seed, case], "the seed does not follow")
    strata = by_cluster(roster.clusters, roster.strata, "stratum")
    if not given:
        shares = planned_shares(plan, arms)
        if design["strata"] and design["method"] != "bernoulli":
            drawn = draw_in_strata(bytes.fromhex(seed), strata, shares)
        else:
            drawn = draw(bytes.fromhex(seed), len(strata), design["method"], shares)
        arm_of = bytes(drawn[item] for item in roster.clusters)
    if logged_in["kind"] == "assigned":
        require(read(logged_in, "assignment.u8") == arm_of, "the assignment does not replay")
    say(f"passed       draw: it replays ({case})")
    if witnessed:
        say(f"not checked  that {design['witness']} gave the value {witnessed!r}: ask them")
    return arm_of, bytes.fromhex(seed)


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


def stake_scales(first: float, squares: Sequence[float], n: int | None) -> list[float]:
    """sₜ for each step, where vₜ is `first` plus the earlier steps' squares, over t."""
    g = [1 / (n - t) if n else 1.0 for t in range(1, len(squares) + 1)]
    remaining = list(accumulate(value * value for value in reversed(g)))[::-1]
    sums = list(accumulate(squares, initial=first))
    return [g[t] / sqrt(sums[t] / (t + 1) * remaining[t]) for t in range(len(g))]


def survives(bets: Iterable[Pair], scales: list[float], delta: float) -> bool:
    """The betting test. Each bet is what a stake of 1 gains, and the most that it could lose."""
    wealth = delta
    for (gain, loss), scale in zip(bets, scales, strict=True):
        stake = wealth * sqrt(-2 * log(wealth)) * scale
        if stake * loss > 0.9 * wealth:
            stake = 0.9 * wealth / loss
        wealth += stake * gain
        if not 1e-12 <= wealth < 1:
            break
    return wealth < 1


def largest_rejected(steps: list[tuple[float, float, float]], delta: float, n: int | None) -> float:
    """For a mean. Each step has xₜ, its floor, and the total of the items read before it.
    They are drawn without replacement from n items, or independently if n is None."""
    totals = list(accumulate((x for x, _, _ in steps), initial=0.5))
    squares = [(x - totals[t] / (t + 1)) ** 2 for t, (x, _, _) in enumerate(steps)]
    scales = stake_scales(0.25, squares, n)

    def bets(m: float) -> Iterator[Pair]:
        for t, (x, least, before) in enumerate(steps):
            expected = (m * n - before) / (n - t) if n else m
            yield x - expected, expected - least

    return search(lambda m: survives(bets(m), scales, delta))


def search(stands: Callable[[float], bool]) -> float:
    """The largest multiple of 2⁻²⁴ below 1 that does not stand, or 0."""
    return bisect_left(range(1, 2**24), True, key=lambda multiple: stands(multiple / 2**24)) / 2**24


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

RULE = "betting-or-mixture"
REFITS = {0, *(8 * 2**power for power in range(14))}


class Unit(NamedTuple):
    arm: int
    stratum: int
    cluster: int
    y: float  # NaN marks a gap, here and in x
    z: float  # a ratio's denominator, or the status that goes with a time
    x: list[float]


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


def with_outcomes(units: list[Unit], values: Iterable[float]) -> list[Unit]:
    return [unit._replace(y=y) for unit, y in zip(units, values, strict=True)]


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
            mean([unit.y for unit in own]),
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


def stratum_weights(items: list[Item], arm: int) -> dict[int, float]:
    """Nₛ/kₛ for each stratum."""
    everyone = Counter(item.stratum for item in items)
    own = Counter(item.stratum for item in items if item.arm == arm)
    return {stratum: everyone[stratum] / count for stratum, count in own.items()}


def fit(items: list[Item], arm: int) -> list[float]:
    """The arm's line, at every item."""
    own, weights = [item for item in items if item.arm == arm], stratum_weights(items, arm)
    w = [item.u * weights[item.stratum] for item in own]
    total = fsum(w)
    w = [value / total for value in w]
    intercept, slopes = regress(own, w, dot(w, [item.y for item in own]), 1e-8)
    return [intercept + dot(item.x, slopes) for item in items]


def arm_mean(items: list[Item], arm: int) -> float:
    return dot([item.u for item in items], fit(items, arm)) / len(items)


def estimate(items: list[Item], clip: Callable[[float], float] = cut) -> float:
    return clip(arm_mean(items, 1)) - clip(arm_mean(items, 0))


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
    return min(max(largest_rejected(steps, delta, n), certain), cut(arm_mean(items, arm)))


def errors(items: list[Item], alpha: float) -> Pair:
    """δ for control, and for the treated arm."""
    count = Counter(item.arm for item in items)
    treated = alpha / 2 * count[0] / (count[0] + count[1])
    return alpha / 2 - treated, treated


def general_betting_lower(items: list[Item], alpha: float) -> float:
    mirrored, deltas = [item._replace(y=1 - item.y) for item in items], errors(items, alpha)
    return general_low(items, 1, deltas[1]) + general_low(mirrored, 0, deltas[0]) - 1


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

    def stands(half: float) -> bool:
        m, logs = 2 * half - 1, []
        for j, stake in enumerate(stakes):
            adjusted = int(j >= 2 and len(items[0].x) > 0)
            if stake * (1 + adjusted + max(m, 0)) < 1:
                logs.append(fsum(log1p(stake / largest * (t[adjusted] - t[2] * m)) for t in terms))
        return fsum(exp(min(value, 100)) for value in logs) / len(stakes) < 2 / alpha

    return min(2 * search(stands) - 1, sign * estimate(items))


def general_end(method: str, items: list[Item], alpha: float, sign: int) -> float:
    """The lower end with `sign` 1, and the upper end with -1."""
    if method == "mixture":
        return sign * mixture_lower(items, alpha, sign)
    if method == "betting":
        seen = items if sign == 1 else [item._replace(y=1 - item.y) for item in items]
        return sign * general_betting_lower(seen, alpha)
    found = [(len(batch), contrast(batch, [item.y for item in batch])) for batch in batched(items)]
    return from_batches(method, found, alpha)[sign < 0]


def mean_interval(
    plan: Json, method: str, fillings: list[list[Unit]], alpha: float, share: float
) -> tuple[str, float, float]:
    """The method that decides, and its ends. The lower and the upper each have their filling."""
    units, grouping = fillings[0], stratified(plan) or plan["design"]["cluster"]
    adjusted = method == "betting" and units and units[0].x
    if not (grouping or adjusted or method in ("mixture", RULE)):
        enrolled = len(units) if plan["estimand"] == "sample" else None
        least, most = ([(u.arm == 1, u.y) for u in each if u.arm < 2] for each in fillings)
        version = plan["method_versions"][method]
        lower, upper = interval(method, version, least, alpha, share, enrolled)
        if most != least:
            upper = interval(method, version, most, alpha, share, enrolled)[1]
        return method, lower, upper
    if not in_full_strata(units):
        return method.replace(RULE, "betting"), -1, 1
    low = items_of(units)
    high = low if units == fillings[1] else items_of(fillings[1])
    if method == RULE:
        reach = [items_to_read(low, arm) for arm in (0, 1)]
        method = "betting" if all(5 * h >= 4 * k for h, k in reach) else "mixture"
    return method, general_end(method, low, alpha, 1), general_end(method, high, alpha, -1)


# Ratios and quantiles, with the full guarantee. Every stratum holds both arms.


def weighted(units: list[Unit], arm: int) -> tuple[list[Unit], list[float]]:
    """An arm's units, and the weight Nₛ/kₛ of each."""
    weights = stratum_weights([own[0] for own in grouped(units, "cluster")], arm)
    own = [unit for unit in units if unit.arm == arm]
    return own, [weights[unit.stratum] for unit in own]


class Step(NamedTuple):
    units: list[Unit]  # those of the item that is read
    size: float  # what each of them adds to u
    weight: float  # W of its stratum
    deepest: float  # the largest W·u in a live stratum
    stranded: float  # U
    unread: int


def steps_of(units: list[Unit], items: list[Item], arm: int) -> list[Step]:
    """What the ratio's test needs to know at each step, outcomes aside."""
    n, (h, k), steps, stranded = len(items), items_to_read(items, arm), [], 0.0
    strata = {own[0].stratum: [item.u for item in own] for own in grouped(items, "stratum")}
    unread, sizes, largest = ({s: f(u) for s, u in strata.items()} for f in (len, fsum, max))
    left = Counter(item.stratum for item in items if item.arm == arm)
    heap = sorted((-unread[s] / left[s] * largest[s], s, left[s]) for s in left)
    for t, own in enumerate([own for own in grouped(units, "cluster") if own[0].arm == arm][:h]):
        while left[heap[0][1]] != heap[0][2]:
            heapq.heappop(heap)
        s, common, size = own[0].stratum, (k - t) / (n - t), n / len(units)
        weight = unread[s] / left[s] * common
        steps.append(Step(own, size, weight, -heap[0][0] * common, stranded, n - t))
        unread[s], left[s], sizes[s] = unread[s] - 1, left[s] - 1, sizes[s] - size * len(own)
        if left[s]:
            heapq.heappush(heap, (-unread[s] / left[s] * largest[s], s, left[s]))
        else:
            stranded += sizes[s]
    return steps


def ratio_bets(
    steps: list[Step], tops: list[float], bottoms: list[float], m: float
) -> Iterator[Pair]:
    """`tops` are the items' V, and `bottoms` their D."""
    before = 0.0
    for step, top, bottom in zip(steps, tops, bottoms, strict=True):
        carried = (before - m * step.stranded) / step.unread
        yield step.weight * (top - m * bottom) + carried, m * step.deepest - carried
        before += top - m * bottom


def ratio_low(units: list[Unit], arm: int, alpha: float) -> float:
    """Each unit's y is its ratio in [0, 1], and z its denominator over the largest."""
    items, (own, w) = items_of(units), weighted(units, arm)
    steps, delta = steps_of(units, items, arm), errors(items, alpha)[arm]
    tops = [step.size * fsum(unit.y * unit.z for unit in step.units) for step in steps]
    bottoms = [step.size * fsum(unit.z for unit in step.units) for step in steps]
    squares, above, below = [], 0.0, 0.0
    for step, top, bottom in zip(steps, tops, bottoms, strict=True):
        squares.append((step.weight * (top - (above / below if below else 0.5) * bottom)) ** 2)
        above, below = above + top, below + bottom
    scales = stake_scales(0.25, squares, len(items))
    low = search(lambda m: survives(ratio_bets(steps, tops, bottoms, m), scales, delta))
    return min(low, dot(w, [u.y * u.z for u in own]) / dot(w, [u.z for u in own]))


def ratio_interval(metric: Json, units: list[Unit], alpha: float) -> Pair:
    if not {0, 1} <= {unit.arm for unit in units if unit.z}:
        return -inf, inf
    (low, high), most = metric["bounds"], metric["per"]["most"]
    ratios = [cut((unit.y / unit.z - low) / (high - low)) if unit.z else 0.0 for unit in units]
    units = [unit._replace(z=cut(unit.z / most)) for unit in units]
    up, down = with_outcomes(units, ratios), with_outcomes(units, flipped(ratios))
    lower = ratio_low(up, 1, alpha) + ratio_low(down, 0, alpha) - 1
    upper = 1 - ratio_low(down, 1, alpha) - ratio_low(up, 0, alpha)
    return lower * (high - low), upper * (high - low)


def quantile(units: list[Unit], arm: int, q: Fraction) -> float:
    own, w = weighted(units, arm)
    outcomes, weights = zip(*sorted(zip((unit.y for unit in own), w, strict=True)), strict=True)
    return float(outcomes[bisect_left(list(accumulate(weights)), q * (1 - 1e-9) * fsum(w))])


def quantile_bound(
    method: str, units: list[Unit], arm: int, q: Fraction, alpha: float, sign: int
) -> float:
    """An arm's lower bound with `sign` 1, and its upper bound with -1."""
    items, n = items_of(with_outcomes(units, [0.0] * len(units))), len(units)
    outcomes, delta = sorted(sign * u.y for u in units if u.arm == arm), errors(items, alpha)[arm]
    if method == "exact":
        k, rank = len(outcomes), ceil(q * n) if sign == 1 else n - ceil(q * n) + 1

        def stands(j: int) -> bool:
            """Whether j or fewer of the `rank` smallest may well have been drawn."""
            return upper_tail(n, n - rank, k, k - j) > delta * (1 - 1e-9)

    else:
        steps, m = steps_of(units, items, arm), float(1 - q if sign == 1 else q)
        sizes, spread = [step.size * len(step.units) for step in steps], float(q * (1 - q))
        squares = [spread * (step.weight * u) ** 2 for step, u in zip(steps, sizes, strict=True)]
        scales = stake_scales(spread, squares, len(items))

        def stands(j: int) -> bool:
            tops = [s.size * sum(sign * u.y >= outcomes[j] for u in s.units) for s in steps]
            return survives(ratio_bets(steps, tops, sizes, m), scales, delta)

    bound = [-inf, *outcomes][bisect_left(range(len(outcomes)), True, key=stands)]
    return sign * min(bound, sign * quantile(units, arm, q))


def level_of(metric: Json) -> Fraction | None:
    """A quantile's q."""
    summary = metric["summary"].replace("median", "p50")
    return Fraction(int(summary[1:]), 100) if re.fullmatch("p[1-9][0-9]?", summary) else None


def quantile_interval(
    metric: Json, method: str, units: list[Unit], q: Fraction, alpha: float
) -> Pair:
    least, most = (
        with_outcomes(units, (bound if isnan(unit.y) else unit.y for unit in units))
        for bound in metric["bounds"] or (-inf, inf)
    )
    lower0, lower1 = (quantile_bound(method, least, arm, q, alpha, 1) for arm in (0, 1))
    upper0, upper1 = (quantile_bound(method, most, arm, q, alpha, -1) for arm in (0, 1))
    return lower1 - upper0, upper1 - lower0


# Scores, which turn a summary into a mean. They are None where the summary is undefined.

CENSORED, EVENT = 0, 1


def pseudo_values(metric: Json, units: list[Unit], w: list[float]) -> list[float] | None:
    """By the infinitesimal jackknife of the Aalen-Johansen estimate."""
    horizon, risk, last = metric["horizon"], metric["summary"] == "risk", max(u.y for u in units)
    if last < horizon and any(unit.y == last and unit.z == CENSORED for unit in units):
        return None
    at: dict[float, list[float]] = {}  # for each time, the weight with each of the three statuses
    for unit, weight in zip(units, w, strict=True):
        at.setdefault(unit.y, [0.0] * 3)[int(unit.z)] += weight
    times, total = sorted(at), fsum(w)
    from_then = list(accumulate((fsum(at[t]) for t in reversed(times)), initial=0.0))[::-1]
    rows, survival = [], 1.0
    for j, t in enumerate(times[: bisect_right(times, horizon)]):
        n, staying = from_then[j], from_then[j + 1] + at[t][CENSORED]
        rows.append((t, n, staying, (1 if risk else t - horizon) * survival / n))
        survival *= staying / n
    later = theta = fsum(worth * at[t][EVENT] for t, _, _, worth in rows)
    at_risk, influence = 0.0, {}  # at_risk: what being at risk has added so far
    for t, n, staying, worth in rows:
        later -= worth * at[t][EVENT]
        forgone = later / staying if staying else 0.0
        at_risk += (forgone * fsum(at[t][EVENT:]) - worth * at[t][EVENT]) / n
        influence[t] = [at_risk, at_risk + worth - forgone, at_risk - forgone]
    theta += 0 if risk else horizon
    return [
        theta + total * (influence[u.y][int(u.z)] if u.y <= horizon else at_risk) for u in units
    ]


def exceeded(units: list[Unit], others: list[Unit], w: list[float]) -> list[float]:
    """For each unit, the weighted share of `others` below it, with ties as half."""
    outcomes, weights = zip(*sorted(zip((unit.y for unit in others), w, strict=True)), strict=True)
    sums = list(accumulate(weights, initial=0.0))
    places = ((bisect_left(outcomes, u.y), bisect_right(outcomes, u.y)) for u in units)
    return [(sums[below] + sums[up_to]) / 2 / sums[-1] for below, up_to in places]


def scores(
    metric: Json, units: list[Unit], w: list[float], others: tuple[list[Unit], list[float]]
) -> list[float] | None:
    """Those of some weighted units. `others` are the weighted units that ranks compare with."""
    if metric["horizon"]:
        return pseudo_values(metric, units, w)
    if metric["summary"] == "ranks":
        g = exceeded(units, *others)
        centre = dot(w, g) / fsum(w)
        return [2 * share - centre for share in g]
    if metric["per"]:
        if not (total := dot(w, [unit.z for unit in units])):
            return None
        ratio, usual = dot(w, [unit.y for unit in units]) / total, total / fsum(w)
        return [ratio + (unit.y - ratio * unit.z) / usual for unit in units]
    return [unit.y for unit in units]


def own_scores(metric: Json, units: list[Unit]) -> list[Item] | None:
    arms = [weighted(units, arm) for arm in (0, 1)]
    control, treated = (scores(metric, *arms[arm], arms[1 - arm]) for arm in (0, 1))
    if control is None or treated is None:
        return None
    by_arm = iter(control), iter(treated), repeat(0.0)
    return items_of(with_outcomes(units, (next(by_arm[unit.arm]) for unit in units)))


def pooled_scores(metric: Json, units: list[Unit]) -> list[Item]:
    both = [unit for unit in units if unit.arm < 2]
    ones = [1.0] * len(both)
    if metric["summary"] == "ranks":
        pooled = [2 * share + 1 / len(both) for share in exceeded(both, both, ones)]
    else:
        pooled = scores(metric, both, ones, (both, ones)) or []
    values = iter(pooled)
    return items_of(with_outcomes(units, (next(values) if u.arm < 2 else 0.0 for u in units)))


# `permutation`, which makes a smaller promise


def student_quantile(alpha: float, df: float) -> float:
    """The t that Student's distribution exceeds in size with the chance `alpha`, at most ½."""
    a, low, high = df / 2, -0.5, 300.0  # bounds on ln t
    for _ in range(64):
        t = exp((low + high) / 2)
        x, fraction = df / (df + t * t), 1.0
        for j in range(600, 0, -1):  # The incomplete beta function's continued fraction
            even = j * (0.5 - j) * x / ((a + 2 * j - 1) * (a + 2 * j))
            odd = -(a + j - 1) * (a + j - 0.5) * x / ((a + 2 * j - 2) * (a + 2 * j - 1))
            fraction = 1 + odd / (1 + even / fraction)
        front = lgamma(a + 0.5) - lgamma(a + 1) - lgamma(0.5) - a * log1p(t * t / df)
        chance = exp(front) * t / sqrt(df + t * t) / fraction
        low, high = (log(t), high) if chance > alpha else (low, log(t))
    return t


def usual_half_width(metric: Json, items: list[Item], units: list[Unit], alpha: float) -> float:
    """The t-interval's, from the own scores."""
    n, p, k = len(items), len(items[0].x), Counter(item.arm for item in items)
    if min(k[0], k[1]) <= p + 1:
        return inf
    lines, factors = zip(
        *((fit(items, a), (k[a] - 1) / (k[a] - 1 - p)) for a in (0, 1)), strict=True
    )
    misses = [
        item._replace(y=item.u * (item.y - lines[item.arm % 2][i])) for i, item in enumerate(items)
    ]
    terms, small = [], []  # Each term has its degrees of freedom.
    for stratum in grouped(misses, "stratum"):
        arms = [[len(stratum) * item.y for item in stratum if item.arm == arm] for arm in (0, 1)]
        if min(map(len, arms)) < 2:
            small.append((mean(arms[1]) - mean(arms[0])) ** 2)
            continue
        for own, factor in zip(arms, factors, strict=True):
            centre, f = mean(own), len(own) - 1
            terms.append((fsum((r - centre) ** 2 for r in own) / f / len(own) * factor, f / factor))
    if small:
        f, factor = max(len(small) - 1, 1), max(factors)
        terms.append((fsum(small) * len(small) / f * factor, f / factor))
    total, counts = fsum(term for term, _ in terms), Counter(unit.arm for unit in units)
    added, rate = 1 / counts[0] ** 2 + 1 / counts[1] ** 2, is_rate(metric)
    if sqrt(total) / n <= 1e-9 * max(abs(item.y) for item in items if item.arm < 2):
        bounded = rate or metric["summary"] == "ranks"
        return -NormalDist().inv_cdf(alpha / 2) * sqrt(added) if bounded else inf
    df = 1 / fsum((term / total) ** 2 / f for term, f in terms)
    return student_quantile(alpha, df) * sqrt(total / n**2 + rate * added)


def is_rate(metric: Json) -> bool:
    return bool(metric["kind"] == "binary" or metric["summary"] == "risk")


def residuals(items: list[Item]) -> list[float]:
    """Of the two arms' items, from their strata and covariates, times uᵢ·Nₛ·(1/k₁ + 1/k₀)."""
    both, centres = [item for item in items if item.arm < 2], {}
    for own in grouped(both, "stratum"):
        u, columns = [item.u for item in own], zip(*((i.y, *i.x) for i in own), strict=True)
        centres[own[0].stratum] = [dot(u, values) / fsum(u) for values in columns]
    for i, item in enumerate(both):
        y, *x = map(sub, (item.y, *item.x), centres[item.stratum])
        both[i] = item._replace(y=y, x=x)
    _, slopes = regress(both, [item.u for item in both], 0.0, 1e-8)
    w0, w1 = (stratum_weights(items, arm) for arm in (0, 1))
    return [i.u * (w0[i.stratum] + w1[i.stratum]) * (i.y - dot(i.x, slopes)) for i in both]


def settled(firsts: bytes, items: list[int], count: int) -> tuple[list[int], list[int]]:
    """By their keys' first bytes: those surely among the `count` smallest, and those in doubt."""

    def marks(start: int, stop: int) -> bytes:
        return firsts.translate((b"\0" * start).ljust(stop, b"\1").ljust(256, b"\0"))

    edge = bisect_left(range(256), count, key=lambda byte: marks(0, byte + 1).count(1))
    return [*compress(items, marks(0, edge))], [*compress(items, marks(edge, edge + 1))]


def redraw(seed: bytes, b: int, n: int, strata: list[tuple[list[int], int]]) -> list[int]:
    """The items that redraw b treats. Each stratum gives its items, and how many to treat."""
    stream = hashlib.shake_256(seed + b"redraw-%d" % b).digest(8 * n)
    key, firsts, treated = struct.unpack(f">{n}Q", stream).__getitem__, stream[::8], []
    for items, count in strata:
        if len(items) > 200:  # This only saves sorting them all.
            sure, items = settled(bytes(itemgetter(*items)(firsts)), items, count)
            treated += sure
            count -= len(sure)
        treated += sorted(items, key=key)[:count]
    return treated


def unrejected_shifts(items: list[Item], alpha: float, seed: bytes) -> Pair:
    """Fisher's randomization test on the pooled scores, inverted."""
    both = [item for item in items if item.arm < 2]
    require(len(both) <= 100_000, "permutation cannot decide on so many")
    r, q = residuals(items), residuals([item._replace(y=item.arm) for item in items])
    members: dict[int, list[int]] = {}
    for i, item in enumerate(both):
        members.setdefault(item.stratum, []).append(i)
    strata = [(own, sum(both[i].arm for i in own)) for own in members.values()]
    t, d = (dot(values, [item.arm for item in both]) for values in (r, q))
    count, points = max(9999 if len(both) <= 5000 else 1999, ceil(10 / alpha - 1e-9) - 1), []
    for b in range(1, count + 1):
        treated = redraw(seed, b, len(both), strata)
        if (moved := d - fsum(map(q.__getitem__, treated))) > 1e-9 * len(items):
            points.append((t - fsum(map(r.__getitem__, treated))) / moved)
    points.sort()
    j = floor(alpha / 2 * (count + 1) + 1e-9) - (count - len(points))
    slack = 1e-9 * max(abs(item.y) for item in both)
    return (points[j - 1] - slack, points[-j] + slack) if j > 0 else (-inf, inf)


def permutation_interval(metric: Json, units: list[Unit], alpha: float, seed: bytes) -> Pair:
    own = own_scores(metric, units)
    if not own or (half := usual_half_width(metric, own, units, alpha)) == inf:
        return -inf, inf
    lower, upper = unrejected_shifts(pooled_scores(metric, units), alpha, seed)
    centre = estimate(own, float)
    return min(lower, centre - half), max(upper, centre + half)


# From the record to each result

VERSIONS = {"studentized": 2}  # Since format 2. All others are at version 1.
MISSING = "(missing)"


def as_planned(metric: Json, y: float, z: float) -> Pair:
    """A unit's two values, filled, clipped and compared as the plan says. NaN is still a gap."""
    name, missing, (low, high) = metric["name"], metric["missing"], metric["bounds"] or (-inf, inf)
    if metric["horizon"]:
        timed = (y >= 0 and z in (0, 1, 2)) or (isnan(y) and isnan(z))
        require(timed, f"{name} has a wrong time or status")
    if isnan(y) or isnan(z):
        require(missing != "refuse", f"{name} has gaps, which the plan refuses")
        if missing in ("worst-case", "exclude"):
            return nan, nan
        y, z = (missing if isnan(value) else value for value in (y, z))
    if metric["above"] is not None:
        return float(y > metric["above"]), z
    if metric["below"] is not None:
        return float(y < metric["below"]), z
    require(z >= 0, f"{name} has a negative denominator")
    if not z and metric["per"]:
        require(not y or metric["interval"] == "permutation", f"{name} lacks a denominator")
        return y, z
    value, most = (y / z, metric["per"]["most"] or inf) if metric["per"] else (y, inf)
    slack = 1e-12 * max(abs(low), abs(high)) if metric["per"] else 0
    if not (low - slack <= value <= high + slack and z <= most * (1 + 1e-12)):
        require(metric["outside"] == "clip", f"{name} leaves its bounds, which the plan refuses")
        y, z = max(low, min(high, value)), min(z, most)
        y *= z if metric["per"] else 1
    require(isfinite(y) and isfinite(z), f"{name} has an infinite value")
    require(metric["kind"] != "binary" or y in (0, 1), f"{name} is not binary")
    return y, z


def effect_range(metric: Json, units: list[Unit]) -> float:
    if metric["summary"] in ("risk", "ranks"):
        return 1.0
    if metric["per"] and any(unit.y and not unit.z for unit in units):
        return inf
    low, high = metric["bounds"] or (0, metric["horizon"] or inf)
    return float(high - low)


def at_worst(metric: Json, unit: Unit, favoured: int) -> Unit:
    """Rescaled to [0, 1]. What is unknown is at its most in the favoured arm, else at its least."""
    y, horizon, most = unit.y, metric["horizon"], unit.arm == favoured
    if isnan(y):
        y = float(most)
    elif not horizon:
        low, high = metric["bounds"]
        y = (y - low) / (high - low)
    elif unit.z == CENSORED and y < horizon:
        y = 1.0 if most else 0.0 if is_rate(metric) else y / horizon
    else:
        happened = unit.z == EVENT and y <= horizon
        y = float(happened) if is_rate(metric) else y / horizon if happened else 1.0
    return Unit(unit.arm, unit.stratum, unit.cluster, y, unit.z, unit.x)


def guaranteed_default(plan: Json, metric: Json, units: list[Unit]) -> str | None:
    """The guaranteed interval that decides where a plan names none, if the plan allows one."""
    grouping, sample = stratified(plan) or plan["design"]["cluster"], plan["estimand"] == "sample"
    if level_of(metric):
        return "betting" if grouping else "exact"
    if metric["summary"] == "ranks" or effect_range(metric, units) == inf:
        return None
    if metric["per"]:
        return "betting" if metric["per"]["most"] and not metric["adjust"] else None
    if grouping or metric["adjust"]:
        return RULE
    return "exact" if is_rate(metric) and sample else "betting"


def require_fit(plan: Json, metric: Json, arms: int) -> None:
    """The plan's interval must be one that may decide this metric, in this design."""
    design, sample, method = plan["design"], plan["estimand"] == "sample", metric["interval"]
    strata, guardrail = stratified(plan), metric["role"] == "guardrail"
    grouping, worst_case = strata or design["cluster"], metric["missing"] == "worst-case"
    by_batch = method.endswith("-mbcr") or (method == "studentized" and strata)
    general = method in ("betting", "mixture", RULE)
    if method == "permutation":
        unfit = guardrail or worst_case or level_of(metric)
    elif level_of(metric):
        unfit = method != guaranteed_default(plan, metric, [])
    elif metric["per"]:
        unfit = method != guaranteed_default(plan, metric, []) or worst_case
    else:
        unfit = (
            not guaranteed_default(plan, metric, [])
            or method == "neyman"
            or (method == "exact" and not is_rate(metric))
            or (not sample and method in ("exact", "mixture", RULE))
            or (by_batch and design["method"] == "bernoulli")
            or (not general and method != "exact" and sample and arms > 2)
            or (not general and (design["cluster"] or (strata and not by_batch)))
        )
    require(not unfit, f"{method} cannot decide {metric['name']}")
    timed = metric["kind"] == "time-to-event"
    summaries = ("risk", "mean") if timed else ("mean", "ranks")
    kinds = [timed, metric["per"], metric["summary"] not in ("mean", "risk")]
    kinds += [metric[side] is not None for side in ("above", "below")]
    malformed = (
        not (metric["summary"] in summaries or level_of(metric))
        or sum(map(bool, kinds)) > 1
        or timed != bool(metric["horizon"])
        or (timed and not isinstance(metric["missing"], str))
        or (guardrail and metric["better"] == "neither")
        or (level_of(metric) and metric["adjust"])
        or (not sample and (grouping or metric["adjust"] or metric["per"] or level_of(metric)))
    )
    require(not malformed, f"the plan's keys for {metric['name']} do not go together")


def require_formulas(plan: Json, metric: Json, method: str, stored_in: int) -> None:
    used = {method: True, "aalen-johansen": metric["horizon"], "ratio": metric["per"]}
    used |= {"quantile": level_of(metric), "ranks": metric["summary"] == "ranks"}
    for name in compress(used, used.values()):
        known = plan["method_versions"][name] == (VERSIONS.get(name, 1) if stored_in > 1 else 1)
        require(known, f"the plan pins a version of {name} that this script does not have")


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


@dataclass
class Comparison:
    """One metric, in one treatment arm and control. The figures are in the metric's units."""

    plan: Json
    metric: Json
    span: float  # the effect's range
    seed: bytes
    share: float  # the treated arm's in the pair under Bernoulli, else 0

    def interval(self, method: str, units: list[Unit], alpha: float) -> Json:
        """On these units, with any gaps at their worst."""
        metric, lower, upper = self.metric, -inf, inf
        units = in_full_strata(units) if stratified(self.plan) else units
        if method != "permutation" and not metric["per"] and not level_of(metric):
            fillings = [[at_worst(metric, unit, favoured) for unit in units] for favoured in (0, 1)]
            method, *ends = mean_interval(self.plan, method, fillings, alpha, self.share)
            lower, upper = sorted(end * self.span for end in ends)
        elif not in_full_strata(units):
            pass
        elif method == "permutation":
            lower, upper = permutation_interval(metric, units, alpha, self.seed)
        elif q := level_of(metric):
            lower, upper = quantile_interval(metric, method, units, q, alpha)
        else:
            lower, upper = ratio_interval(metric, units, alpha)
        lower, upper = (max(-self.span, min(self.span, end)) for end in (lower, upper))
        return {"method": method, "lower": lower, "upper": upper}

    def estimates(self, method: str, units: list[Unit]) -> tuple[float | None, float | None]:
        """With covariates and without, from the units that have an outcome."""
        metric, units = self.metric, in_full_strata(observed(units))
        if units and (q := level_of(metric)):
            return (quantile(units, 1, q) - quantile(units, 0, q),) * 2
        if not units or not (items := own_scores(metric, units)):
            return None, None
        clipped = method != "permutation" and metric["bounds"] and not metric["per"]
        low, high = metric["bounds"] if clipped else (-inf, inf)

        def clip(value: float) -> float:
            return float(max(low, min(high, value)))

        return estimate(items, clip), estimate([item._replace(x=[]) for item in items], clip)

    def analyzed(self, units: list[Unit]) -> list[Unit]:
        """Those that the plan does not exclude."""
        return observed(units) if self.metric["missing"] == "exclude" else units

    def figures(self, method: str, units: list[Unit], alpha: float) -> Json:
        """What a result and a subgroup have in common."""
        units = self.analyzed(units)
        figures = self.interval(method, units, alpha)
        figures["estimate"], figures["unadjusted"] = self.estimates(method, units)
        units = in_full_strata(units) if stratified(self.plan) else units
        figures["units"] = sum(self.plan["estimand"] == "sample" or u.arm < 2 for u in units)
        figures |= {"summary": self.metric["summary"], "guaranteed": method != "permutation"}
        return {**figures, "alpha": alpha}

    def result(self, units: list[Unit], alpha: float) -> Json:
        metric, method = self.metric, self.metric["interval"]
        result = self.figures(method, units, alpha)
        result["verdict"] = self.verdict(result["lower"], result["upper"])
        if result["estimate"] is None:
            result["verdict"] = "inconclusive"
        shown, guaranteed = [result], method
        if method == "permutation" and (guaranteed := guaranteed_default(self.plan, metric, units)):
            shown.append(self.interval(guaranteed, self.analyzed(units), alpha))
        result["intervals"] = {each["method"]: ends_of(each) for each in shown}
        result["worst_case"] = None
        if guaranteed and not metric["per"] and len(self.analyzed(units)) < len(units):
            result["worst_case"] = ends_of(self.interval(guaranteed, units, alpha))
        return result

    def verdict(self, lower: float, upper: float) -> str:
        margin, better = self.metric["margin"], self.metric["better"]
        size = max(abs(value) for value in (margin, lower, upper) if isfinite(value))
        slack = 1e-12 * (self.span if self.span < inf else size)
        least, most = (-upper, -lower) if better == "lower" else (lower, upper)
        above, below = (margin, "better"), (0, "worse")
        if better == "neither":
            above, below = (margin, "higher"), (-margin, "lower")
        elif self.metric["role"] == "guardrail":
            above, below = (-margin, "held"), (-margin, "breached")
        if least > above[0] + slack:
            return above[1]
        return below[1] if most < below[0] - slack else "inconclusive"


def observed(units: list[Unit]) -> list[Unit]:
    return [unit for unit in units if not isnan(unit.y)]


def ends_of(interval: Json) -> Json:
    return {end: interval[end] for end in ("lower", "upper")}


def outcomes_of(ingested: Json, number: int, metric: Json, order: list[int], n: int) -> list[Pair]:
    """Of the units in `order`. A metric with one column has 1 for its second."""
    width = 2 if metric["per"] or metric["horizon"] else 1
    values = [*column(ingested, f"metric-{number}.f64", "d", width * n), *[1.0] * n]
    outcomes = [as_planned(metric, values[unit], values[n + unit]) for unit in order]
    if metric["horizon"] and metric["interval"] != "permutation":
        lost = any(z == CENSORED and y < metric["horizon"] for y, z in outcomes)
        require(not lost or metric["missing"] == "worst-case", f"{metric['name']} is censored")
    return outcomes


def recompute(
    plan: Json, roster: Roster, arm_of: bytes, seed: bytes, ingested: Json
) -> tuple[Json, list[Json]]:
    """The counts that results.json must give, and each of its results and subgroups."""
    design, arms, n = plan["design"], roster.facts["arms"], len(arm_of)
    look, interim = load(ingested, "ingestion.json")["look"], plan["interim_alpha"] or 0
    whole = interim / len(plan["looks"]) if look else plan["alpha"] - interim
    reveal = keys(seed, "order", max(roster.clusters) + 1)
    enrolled = sorted(range(n), key=lambda i: (reveal[roster.clusters[i]], roster.clusters[i]))
    entered = column(roster.entry, "entered.f64", "d", n) if plan["units"]["time"] else ()
    is_open = plan["units"]["roster"] == "open"
    if entered and (look or is_open):
        until = microseconds(date_of(plan, look))
        enrolled = [unit for unit in enrolled if entered[unit] < until]
        in_time = not is_open or in_waves(plan) or len(enrolled) == n
        require(in_time, "the roster has units that entered too late")
    subgroups = {}  # for each column, each unit's level
    for position, each in enumerate(roster.facts["subgroups"], start=1):
        codes = column(roster.entry, f"subgroup-{position}.f64", "d", n)
        subgroups[each["name"]] = [MISSING if isnan(c) else each["levels"][int(c)] for c in codes]
    tests = (len(arms) - 1) * sum(metric["role"] != "secondary" for metric in plan["metrics"])
    results = []
    for number, metric in enumerate(plan["metrics"], start=1):
        require_fit(plan, metric, len(arms))
        order, x = enrolled, covariates(roster, metric)
        if metric["unfinished"] == "leave-out":
            window = metric["window_days"]
            days = timedelta(days=window[1] if isinstance(window, list) else window)
            latest = microseconds(date_of(plan, look) - days)
            order = [unit for unit in order if entered[unit] <= latest]
        outcomes = outcomes_of(ingested, number, metric, order, n)
        alpha = whole / (1 if metric["role"] == "secondary" else tests)
        for arm in range(1, len(arms)):
            by_coin = design["method"] == "bernoulli" and design["arms"]
            share = float(planned_shares(plan, [arms[0], arms[arm]])[1]) if by_coin else 0.0
            side = [{0: 0, arm: 1}.get(each, 2) for each in range(len(arms))]
            units = [
                Unit(side[arm_of[i]], roster.strata[i], roster.clusters[i], y, z, x[i])
                for i, (y, z) in zip(order, outcomes, strict=True)
            ]
            comparison = Comparison(plan, metric, effect_range(metric, units), seed, share)
            named = {"metric": metric["name"], "arm": arms[arm], "role": metric["role"]}
            named["scales"] = scales_of(metric, comparison.span, observed(units))
            results.append(named | comparison.result(units, alpha))
            method = metric["interval"]
            if method != "permutation":
                method = guaranteed_default(plan, metric, units)
            for by, levels in subgroups.items():
                for level in dict.fromkeys(levels[i] for i in order):
                    chosen = list(compress(units, (levels[i] == level for i in order)))
                    figures = comparison.figures(method, chosen, whole)
                    results.append({"by": by, "level": level, **named, **figures})
    sizes = Counter(arm_of[unit] for unit in enrolled)
    by_arm = {name: sizes[number] for number, name in enumerate(arms)}
    return {"look": look, "units": len(enrolled), "arms": by_arm}, results


def scales_of(metric: Json, span: float, units: list[Unit]) -> Pair:
    """What rounding is measured against: in an interval's ends, and in an estimate."""
    if span == inf:
        usual = fsum(unit.z for unit in units) / (len(units) or 1)
        span = max((abs(unit.y) for unit in units), default=0.0) / (usual or 1)
    return span, max(span, *map(abs, metric["bounds"] or (0, 0)))


def tolerances(metric: Json, method: str, span: float, size: float) -> dict[str, Pair]:
    """For each field that rounding can move: a factor, and the scale that it applies to."""
    fitted = 1e-6 if metric["adjust"] else 1e-9
    ends = 1e-6 if method in ("betting", "mixture") else fitted
    return {
        **dict.fromkeys(("lower", "upper"), (ends, span)),
        **dict.fromkeys(("intervals", "worst_case"), (1e-6, span)),
        **{"estimate": (fitted, size), "unadjusted": (1e-9, size), "alpha": (1e-9, 1)},
    }


def agrees(stored: Any, again: Any, factor: float = 0, scale: float = 0) -> bool:
    if isinstance(again, dict):
        return bool(stored) and all(agrees(stored[k], again[k], factor, scale) for k in again)
    if again in (-inf, inf):
        return stored is None
    if isinstance(again, float) and isinstance(stored, float):
        return isclose(stored, again, rel_tol=factor, abs_tol=factor * scale)
    return bool(stored == again)


def check_results(analyzed: Json, plan: Json, counts: Json, again: list[Json]) -> None:
    def key(result: Json) -> tuple[str, ...]:
        return tuple(result.get(field, "") for field in ("by", "level", "metric", "arm"))

    stored, place = load(analyzed, "results.json"), analyzed["folder"].name
    require(all(stored[field] == value for field, value in counts.items()), f"{place} miscounts")
    require(stored["method_versions"] == plan["method_versions"], f"{place} swaps a formula")
    given = [*stored["results"], *stored["subgroups"]]
    planned = sorted(map(key, given)) == sorted(map(key, again))
    require(planned, f"{place} holds other comparisons than planned")
    metrics = {metric["name"]: metric for metric in plan["metrics"]}
    first_stored_in = {"summary": 3, "guaranteed": 3, "units": 2, "unadjusted": 2, "worst_case": 2}
    for old, new in zip(sorted(given, key=key), sorted(again, key=key), strict=True):
        metric = metrics[new["metric"]]
        allowed = tolerances(metric, new["method"], *new.pop("scales"))
        for method in new.get("intervals", [new["method"]]):
            require_formulas(plan, metric, method, analyzed["format"])
        if "by" not in new and not new["guaranteed"]:
            alone = {*old["intervals"]} <= {*new["intervals"], "neyman"}
            require(alone, f"{place}: {new['metric']} shows an interval that the plan has not")
        for field, value in new.items():
            if analyzed["format"] >= first_stored_in.get(field, 1):
                same = agrees(old[field], value, *allowed.get(field, ()))
                require(same, f"{place}: {new['metric']} has {field} {old[field]}, not {value}")
        line = "{metric} in {arm}: {lower:.6g} to {upper:.6g} by {method}, "
        line += "where {by} is {level}" if "by" in new else "{verdict}"
        line += "" if new["guaranteed"] else " (without the full guarantee)"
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
    waves = replay_waves(entries, plan) if in_waves(plan) else {}
    for entry in entries:
        if is_open and entry["kind"] in ("looked", "ingested"):
            roster = read_roster(entry, plan)
            if in_waves(plan):
                join_waves(roster, plan, waves)
        if entry["kind"] in OUTCOMES:
            ingested = entry
        if roster and entry["kind"] == ("analyzed" if is_open else "assigned"):
            arm_of, seed = replay(first, roster, entry, waves)
        if roster and entry["kind"] == "analyzed":
            check_results(entry, plan, *recompute(plan, roster, arm_of, seed, ingested))
    if (folder / "timestamps").exists() or any(entry["kind"] == "approved" for entry in entries):
        say("not checked  timestamps and signatures in PDFs: `trialseal verify` checks those")
    last = next(e for e in reversed(entries) if e["kind"] not in ("approved", "enrolled"))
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
