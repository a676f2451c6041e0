"""An experiment whose units arrive over time and are drawn in waves, for tests to share."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import pandas as pd

import trialseal
from experiments import CLOSE, LOOKS, Trial, clock_at

START = datetime(2020, 1, 1, tzinfo=UTC)
BINARY = '[[metrics]]\nname = "y"\nkind = "binary"\n'


@dataclass
class Clinic(Trial):
    rows: list = field(default_factory=list)

    def admit(self, count, **columns):
        """Add units to the table. A column is one value, or a function of the unit's number."""
        for number in range(len(self.rows), len(self.rows) + count):
            cells = {name: v(number) if callable(v) else v for name, v in columns.items()}
            # Not in order of arrival, so that a wave's units lie scattered over the roster.
            self.rows.append({"id": f"p{number * 37 % 1000:03d}", **cells})
        self.save()

    def save(self):
        pd.DataFrame(self.rows).to_csv(self.folder / "units.csv", index=False)

    def draw(self, day=0, **options):
        with clock_at(START + timedelta(days=day)):
            return self.assign(**options)

    def accept(self, *names):
        self.edit_plan("[units]", f"[units]\naccept = {list(names)}")

    def arms(self):
        return trialseal.read_assignment(self.id, store=self.store)

    def observe(self):
        """Every treated unit has a 1, and one control in four."""
        table = self.arms()
        table["y"] = ((table["arm"] != "control") | (table.index % 4 == 0)).astype(int)
        table[["unit_id", "y"]].rename(columns={"unit_id": "id"}).to_csv(self.outcomes, index=False)
        return table


def clinic(folder, *, method="bernoulli", arms=2, top="", units="", design="", metrics=BINARY):
    folder.mkdir(parents=True, exist_ok=True)
    shares = ", ".join(f"{arm} = 1" for arm in ["control", "drug", "other"][:arms])
    (folder / "plan.toml").write_text(
        f'id = "trial"\ncloses_at = {CLOSE.isoformat()}\nlooks = [{LOOKS[0].isoformat()}]\n{top}\n'
        f'[units]\nsource = "units.csv"\nid = "id"\nroster = "open"\n{units}\n'
        f'[design]\nmethod = "{method}"\narms = {{ {shares} }}\n{design}\n'
        f'[outcomes]\nsource = "outcomes.csv"\n{metrics}',
        encoding="utf-8",
    )
    return Clinic("trial", folder, folder / "store")
