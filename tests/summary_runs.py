"""One table with arms and outcomes, for the tests of the statistics."""

import re
from html import unescape

import pandas as pd

from experiments import Trial

SURVIVAL = (
    'kind = "time-to-event"\ncolumn = "t"\nstatus = "s"\nevent = 1\ncensored = 0\nhorizon = 10\n'
)
PERMUTATION = 'interval = "permutation"\n'


def one_table(folder, columns, metric, *, top="", units="", design=""):
    """A plan whose first metric is `y`. Without a column `arm`, the first half is control."""
    table = pd.DataFrame(columns)
    if "arm" not in table:
        table["arm"] = ["control" if 2 * row < len(table) else "new" for row in range(len(table))]
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "units.csv", index=False)
    (folder / "plan.toml").write_text(
        f'id = "trial"\n{top}\n[units]\nsource = "units.csv"\narm = "arm"\n{units}\n'
        f'[design]\n{design}\n[[metrics]]\nname = "y"\n{metric}\n',
        encoding="utf-8",
    )
    return Trial("trial", folder, folder / "store")


def report_text(trial):
    (*_, html) = sorted(trial.record.glob("*/report.html"))
    body = html.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(unescape(re.sub(r"<svg.*?</svg>|<[^>]*>", " ", body, flags=re.S)).split())
