"""Measure coverage and widths, and write them into docs/evidence.md and docs/images/.

Exits with 1 if a guaranteed interval covers significantly less than 95%, or a width misses its
target.
"""

import argparse
import re
import sys
import time
from pathlib import Path

import charts
import design_widths
import looks
import plain
import small_widths
import summary_coverage
import widths

import designs

ROOT = Path(__file__).resolve().parents[2]

# Each part takes the arguments, and returns its passages by name and the faults that it found.
PARTS = {
    "widths": widths.measure,
    "design-widths": design_widths.measure,
    "small-widths": small_widths.measure,
    "coverage": plain.coverage,
    "studentized": plain.studentized,
    "designs": designs.measure,
    "summaries": summary_coverage.guaranteed,
    "permutation": summary_coverage.permutation,
    "looks": looks.measure,
    "shopping": plain.shopping,
    "charts": charts.draw,
}
PUBLIC_FILES = {
    "widths": widths.FILES,
    "design-widths": design_widths.FILES,
    "small-widths": small_widths.FILES,
}


def fill(page, passages):
    """A passage that has no markers in the page is only printed."""
    for name, text in passages.items():
        between = rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)"
        page = re.sub(between, lambda _, text=text: f"\n{text}\n\n", page, flags=re.S)
    return page


def arguments():
    parser = argparse.ArgumentParser(prog="python benchmarks/evidence", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the public experiments' folder")
    parser.add_argument("--trials", type=int, default=1000, help="default: %(default)s")
    parser.add_argument("--out", type=Path, default=ROOT / "docs", metavar="DIR", help="or docs/")
    args = parser.parse_args()
    if args.trials < 1:
        parser.error("--trials must be 1 or more")
    if unknown := [part for part in args.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")

    asked_for_data = args.data or args.parts
    args.data, args.parts = args.data or ROOT.parent / "shared" / "data", args.parts or list(PARTS)
    for part in PUBLIC_FILES.keys() & args.parts:
        if absent := sorted(f for f in PUBLIC_FILES[part] if not (args.data / f).is_file()):
            if asked_for_data:
                parser.error(f"{args.data} lacks {', '.join(absent)}; name their folder in --data")
            print(f"No public experiments (see --data): the table {part!r} stays as it is.\n")
            args.parts.remove(part)
    return args


def main():
    args, failed = arguments(), False
    (args.out / "images").mkdir(parents=True, exist_ok=True)
    source, written = ROOT / "docs" / "evidence.md", args.out / "evidence.md"
    for part in args.parts:
        start = time.process_time()
        passages, faults = PARTS[part](args)
        written.write_text(fill(source.read_text(encoding="utf-8"), passages), encoding="utf-8")
        source, failed = written, failed or bool(faults)
        took = f"{part}: {time.process_time() - start:.0f} s of processor time.\n"
        print(*passages.values(), took, sep="\n\n", flush=True)
        for fault in faults:
            print(f"FAILED: {fault}", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
