"""Remake docs/images/report-page-1.png from a fresh run of the demo. Needs Poppler's pdftoppm."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import trialseal
from trialseal.record.store import Store
from trialseal.tasks.demo import write_demo, write_demo_outcomes

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "report-page-1.png"


def demo_report(folder: Path) -> Path:
    os.environ["TRIALSEAL_KEY"] = str(folder / "key.pem")
    plan, store = write_demo(folder), folder / "store"
    write_demo_outcomes(folder, Store(store), trialseal.assign(plan, store=store).experiment)
    return trialseal.analyze(plan, store=store).report


def main() -> None:
    if not shutil.which("pdftoppm"):
        sys.exit("pdftoppm is missing. Install poppler-utils (Linux) or poppler (Homebrew).")
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        pdf = demo_report(Path(folder))
        command = ["pdftoppm", "-png", "-r", "110", "-singlefile", pdf, PICTURE.with_suffix("")]
        subprocess.run(command, check=True)
    print(PICTURE)


if __name__ == "__main__":
    main()
