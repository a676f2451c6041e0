"""Recheck a trialseal record, format 2, with nothing but Python's standard library.

    python3 -I verify.py [FOLDER] [--receipt RECEIPT]

FOLDER is an unpacked bundle or a record; by default, the folder that holds this script.
Exit code 0 means that every check passed. This shares no code with trialseal, and stays in one
file so that it can be read from top to bottom. It follows docs/format.md and docs/methods.md.
"""

import argparse
import hashlib
import json
import struct
import sys
from base64 import b64decode, b64encode
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import UTC, datetime
from fractions import Fraction
from itertools import accumulate, islice, pairwise
from math import exp, floor, fsum, inf, isclose, isnan, log, log1p, sqrt
from pathlib import Path
from typing import Any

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


def read_ledger(record: Path) -> list[Json]:
    """The entries, each with its `folder` and `hash` added, once all of them are checked."""
    found, listed = digests(record), {}
    entries: list[Json] = []
    for number, folder in enumerate(sorted(record.iterdir()), start=1):
        kinds = ("registered", "assigned", "ingested", "analyzed", "sealed", "amended")
        kind = kinds[number - 1 if number < 4 else 3 + (number - 4) % 3]
        require(folder.name == f"{number:04d}-{kind}", f"{folder.name} is out of place")
        stored = (folder / "entry.json").read_bytes()
        envelope = json.loads(stored)
        body, signature = (
            b64decode(envelope["payload"]),
            b64decode(envelope["signatures"][0]["sig"]),
        )
        entry = json.loads(body)
        require(entry["format"] == 2, f"{folder.name} is not in format 2")
        spelled = ENVELOPE % (TYPE, b64encode(body), entry["key"].encode(), b64encode(signature))
        message = b"DSSEv1 %d %b %d %b" % (len(TYPE), TYPE, len(body), body)
        signed = stored == spelled and is_signed(bytes.fromhex(entry["key"]), message, signature)
        require(signed, f"{folder.name} is not as its key signed it")
        before = entries[-1] if entries else {"experiment": entry["experiment"], "hash": None}
        place = [entry[field] for field in ("number", "kind", "experiment", "previous")]
        follows = place == [number, kind, before["experiment"], before["hash"]]
        require(follows, f"{folder.name} does not follow from the entry before it")
        reported = kind != "sealed" or {"report.pdf", "report.html"} <= {*entry["files"]}
        require(reported, f"{folder.name} lists no report")
        entries.append({**entry, "folder": folder, "hash": sha256(stored)})
        for name, digest in {"entry.json": sha256(stored), **entry["files"]}.items():
            listed[f"{folder.name}/{name}"] = digest
    require(entries, "there is no ledger here")
    require_files(listed, found)
    return entries


def read(entry: Json, name: str) -> bytes:
    return bytes((entry["folder"] / name).read_bytes())


def load(entry: Json, name: str) -> Json:
    return dict(json.loads(read(entry, name)))


def receipt_of(entry: Json) -> str:
    return f"trialseal:{entry['experiment']}:{entry['number']}:{entry['hash']}"


def check_rules(entries: list[Json], plan: Json, registration: Json) -> None:
    require(plan["id"] == entries[0]["experiment"], "the plan is another experiment's")
    *ids, rest = read(entries[0], "roster.txt").split(b"\n")
    require(not rest and 0 < len(ids) == registration["units"], "the roster has another size")
    require(all(a < b for a, b in pairwise(ids)), "the roster is not unique and sorted")
    control = plan["design"]["control"]
    others = sorted({*(plan["design"]["arms"] or registration["arms"])} - {control})
    require(others and registration["arms"] == [control, *others], "the arms are not the plan's")
    for entry in entries[2:]:
        if plan["closes_at"]:
            time = min(datetime.fromisoformat(entry["time"]), datetime.now(UTC))
            closed = time >= datetime.fromisoformat(plan["closes_at"])
            require(closed, f"{entry['folder'].name} came before closes_at")
        if entry["kind"] == "amended":
            reason = load(entry, "ingestion.json")["reason"] or ""
            require(reason.strip(), f"{entry['folder'].name} gives no reason")


# The draw. Arm 0 is control.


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


def replay(entries: list[Json], plan: Json, registration: Json) -> tuple[bytes, list[int]]:
    """Each unit's arm and the reveal order, once they are shown to follow from entry 1."""
    design, files, logged = plan["design"], entries[0]["files"], load(entries[1], "seed-log.json")
    n, arms, witnessed = registration["units"], registration["arms"], logged["witness_value"] or ""
    require(logged["algorithm"] == "trialseal-draw-1", "the draw names an unknown algorithm")
    require(bool(witnessed) == bool(design["witness"]), "plan and seed log differ on the witness")
    if plan["units"]["arm"]:
        case = f"elsewhere-{'after' if registration['outcomes_seen'] else 'before'}-outcomes"
        arm_of = read(entries[0], "given-arms.u8")
        require(len(arm_of) == n and max(arm_of) < len(arms), "the given arms are malformed")
        renumbered = {arm: number for number, arm in enumerate(dict.fromkeys(arm_of))}
        seed = sha256(bytes.fromhex(files["roster.txt"]) + bytes(renumbered[a] for a in arm_of))
    elif design["seed"]:
        case, seed = "chosen", design["seed"]
    else:
        case = "witnessed" if witnessed else "self-drawn"
        parts = bytes.fromhex(files["plan.json"] + files["roster.txt"] + registration["entropy"])
        seed = sha256(b"trialseal-seed-1" + parts + witnessed.encode())
    require([logged["seed"], logged["provenance"]] == [seed, case], "the seed does not follow")
    order = shuffled(bytes.fromhex(seed), "order", n)
    if not plan["units"]["arm"]:
        arm_of = draw(bytes.fromhex(seed), order, design["method"], planned_shares(plan, arms))
    require(read(entries[1], "assignment.u8") == arm_of, "the assignment does not replay")
    say(f"passed       draw: it replays ({case})")
    if witnessed:
        say(f"not checked  that {design['witness']} gave the value {witnessed!r}: ask them")
    return arm_of, order


# The intervals. Outcomes lie in [0, 1] and come in reveal order.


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


def betting_low(x: list[float], delta: float, n: int | None) -> float:
    """`x` is drawn without replacement from n units, or independently if n is None."""
    g = [1 / (n - t) if n else 1.0 for t in range(1, len(x) + 1)]
    remaining = list(accumulate(value * value for value in reversed(g)))[::-1]
    steps, total, squares = [], 0.0, 0.25
    for t, value in enumerate(x, start=1):
        scale = g[t - 1] / sqrt(squares / t * remaining[t - 1])
        steps.append((value, scale, total if n else 0.0, n - t + 1 if n else 1))
        squares += (value - (0.5 + total) / t) ** 2
        total += value

    def survives(multiple: int) -> bool:
        whole, wealth = multiple / 2**24 * (n or 1), delta
        for value, scale, before, unread in steps:
            expected = (whole - before) / unread
            stake = wealth * sqrt(-2 * log(wealth)) * scale
            if stake * expected > 0.9 * wealth:
                stake = 0.9 * wealth / expected
            wealth += stake * (value - expected)
            if not 1e-12 <= wealth < 1:
                break
        return wealth < 1

    low = bisect_left(range(1, 2**24), True, key=survives) / 2**24
    return min(max(low, total / n if n else 0.0), mean(x))


def batch_differences(y1: list[float], y0: list[float]) -> list[tuple[int, float]]:
    """Each batch's size, and its treated mean less its control mean."""
    found, treated, control = [], iter(y1), iter(y0)
    for size, few in batches(len(y1) + len(y0), min(len(y1), len(y0))):
        count = few if len(y1) <= len(y0) else size - few
        difference = mean([*islice(treated, count)]) - mean([*islice(control, size - count)])
        found.append((size, difference))
    return found


def penalty(terms: list[float], c: float, cap: float, alpha: float) -> float:
    ell, halves = log(4 / alpha), (terms[: len(terms) // 2], terms[len(terms) // 2 :])
    spreads = []
    for own, other in (halves, halves[::-1]):
        sums = enumerate(accumulate(own[:-1], initial=fsum(other)), start=len(other))
        guesses = (max(-cap, min(cap, total / count)) for count, total in sums)
        spreads.append(fsum((a - b) ** 2 for a, b in zip(own, guesses, strict=True)))
    rates = [min(sqrt(2 * ell / v) if v else inf, 1 / (2 * c)) for v in reversed(spreads)]
    return fsum(
        ((-log1p(-c * rate) - c * rate) / c**2 * v + ell) / rate
        for v, rate in zip(spreads, rates, strict=True)
    )


def studentized_bernoulli(units: list[tuple[bool, float]], pi: float, alpha: float) -> Pair:
    if pi > 0.5:
        lower, upper = studentized_bernoulli([(not z, y) for z, y in units], 1 - pi, alpha)
        return -upper, -lower
    ends = []
    for shift, sign in ((0, -1), (1, 1)):
        terms = [(y - shift) * (1 / pi if z else -1 / (1 - pi)) for z, y in units]
        ends.append((fsum(terms) + sign * penalty(terms, 1 / (1 - pi) + 1, 1, alpha)) / len(units))
    return min(ends), max(ends)


def interval(
    method: str, units: list[tuple[bool, float]], alpha: float, share: float, enrolled: int | None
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
        return studentized_bernoulli(units, pi, alpha) if n > 1 else (-1, 1)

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
        found = batch_differences(y1, y0)
        sizes, terms = [size for size, _ in found], [size * d for size, d in found]
        centre, squares = fsum(terms) / n, sum(size * size for size in sizes)
        if method == "hoeffding-mbcr":
            half = sqrt(2 * ell * squares) / n
        elif method == "sub-bernoulli-mbcr":
            rate = sqrt(2 * ell / (4 * squares))
            log_cosh = (2 * g * rate + log((1 + exp(-4 * g * rate)) / 2) for g in sizes)
            half = (ell + fsum(log_cosh)) / (n * rate)
        else:
            require(method == "studentized", f"{method} cannot decide here")
            half = penalty(terms, 2 * max(sizes), max(sizes), alpha) / n if terms[1:] else inf
    return centre - half, centre + half


def verdict(metric: Json, lower: float, upper: float, margin: float) -> str:
    least, most = (lower, upper) if metric["better"] == "higher" else (-upper, -lower)
    guardrail = metric["role"] == "guardrail"
    if least > (-margin if guardrail else margin) + 1e-12:
        return "held" if guardrail else "better"
    if most < (-margin if guardrail else 0) - 1e-12:
        return "breached" if guardrail else "worse"
    return "inconclusive"


def as_planned(metric: Json, value: float) -> float | None:
    """Clipped or filled as the plan says, then rescaled. None is a gap to take at its worst."""
    (low, high), name = metric["bounds"], metric["name"]
    if isnan(value):
        require(metric["missing"] != "refuse", f"{name} has gaps, which the plan refuses")
        if metric["missing"] == "worst-case":
            return None
        value = metric["missing"]
    elif not low <= value <= high:
        require(metric["outside"] == "clip", f"{name} leaves its bounds, which the plan refuses")
        value = max(low, min(high, value))
    require(metric["kind"] != "binary" or value in (0, 1), f"{name} is not binary")
    return float((value - low) / (high - low))


def comparisons(
    plan: Json, arms: list[str], arm_of: bytes, order: list[int], ingested: Json
) -> Iterator[tuple[Json, Pair]]:
    """Each metric in each treatment arm, as results.json must give it, and the metric's bounds."""
    bernoulli, n = plan["design"]["method"] == "bernoulli", len(order)
    enrolled = n if plan["estimand"] == "sample" else None
    tests = (len(arms) - 1) * sum(metric["role"] != "secondary" for metric in plan["metrics"])
    for number, metric in enumerate(plan["metrics"], start=1):
        values = struct.unpack(f"<{n}d", read(ingested, f"metric-{number}.f64"))
        rows = [(arm_of[unit], as_planned(metric, values[unit])) for unit in order]
        method, span = metric["interval"], metric["bounds"][1] - metric["bounds"][0]
        alpha = plan["alpha"] / (1 if metric["role"] == "secondary" else tests)
        unfit = (
            (method == "exact" and metric["kind"] != "binary")
            or (method.endswith("-mbcr") and bernoulli)
            or (method not in ("exact", "betting") and enrolled and len(arms) > 2)
        )
        require(not unfit, f"{method} cannot decide here")
        for arm in range(1, len(arms)):
            shares = planned_shares(plan, [arms[0], arms[arm]]) if bernoulli else [0, 0]
            setting = alpha, float(shares[1]), enrolled
            pair = [(a == arm, y) for a, y in rows if a in (0, arm)]
            least = [(z, float(not z) if y is None else y) for z, y in pair]
            most = [(z, float(z) if y is None else y) for z, y in pair]
            lower, upper = interval(method, least, *setting)
            if most != least:
                upper = interval(method, most, *setting)[1]
            lower, upper = (max(-1, min(1, end)) for end in (lower, upper))
            y0, y1 = ([y for z, y in pair if z == side and y is not None] for side in (0, 1))
            decided = verdict(metric, lower, upper, metric["margin"] / span)
            names = {"metric": metric["name"], "arm": arms[arm], "role": metric["role"]}
            figures = {"alpha": alpha, "lower": float(lower * span), "upper": float(upper * span)}
            estimate = (mean(y1) - mean(y0)) * span if y0 and y1 else None
            outcome = {"estimate": estimate, "verdict": decided if y0 and y1 else "inconclusive"}
            yield {**names, "method": method, **figures, **outcome}, metric["bounds"]


def check_results(analyzed: Json, again: list[tuple[Json, Pair]], sizes: dict[str, int]) -> None:
    stored, place = load(analyzed, "results.json"), analyzed["folder"].name
    require(
        stored["arms"] == sizes and stored["units"] == sum(sizes.values()), f"{place} miscounts"
    )
    require(len(stored["results"]) == len(again), f"{place} holds other comparisons than planned")
    for old, (new, (low, high)) in zip(stored["results"], again, strict=True):
        require(stored["method_versions"][new["method"]] == 1, f"{place} uses a later formula")
        for field, value in new.items():
            same = old[field] == value
            if isinstance(value, float) and isinstance(old[field], float):
                by_betting = new["method"] == "betting" and field in ("lower", "upper")
                tolerance = 1e-6 if by_betting else 1e-9
                scale = {"alpha": 1, "estimate": max(high - low, high, -low)}.get(field, high - low)
                same = isclose(old[field], value, rel_tol=tolerance, abs_tol=tolerance * scale)
            require(same, f"{place}: {new['metric']} has {field} {old[field]}, not {value}")
        line = "{metric} in {arm}: {lower:.6g} to {upper:.6g} by {method}, {verdict}"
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
    plan, registration = (
        load(entries[0], "plan.json"),
        load(entries[0], "registration.json") | load(entries[0], "roster.json"),
    )
    check_rules(entries, plan, registration)
    say("passed       rules: roster, arms, closing time and reasons for amendments")
    if len(entries) > 1:
        arms, (arm_of, order) = registration["arms"], replay(entries, plan, registration)
        sizes = {name: arm_of.count(number) for number, name in enumerate(arms)}
        for ingested, analyzed in zip(entries[2::3], entries[3::3], strict=False):
            check_results(analyzed, [*comparisons(plan, arms, arm_of, order, ingested)], sizes)
    if entries[-1]["kind"] == "sealed":
        say(f"The current report.pdf has the SHA-256 {entries[-1]['files']['report.pdf']}")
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
