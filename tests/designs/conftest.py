import pandas as pd
import pytest

from experiments import Trial


@pytest.fixture
def trial_of(tmp_path, no_pdf):
    """One table whose ids are its row numbers, and a plan whose one metric is `y`."""

    def make(columns, *, top="", units='arm = "arm"', design="", metric='kind = "binary"'):
        table = pd.DataFrame(columns)
        table.insert(0, "id", [f"u{row:06d}" for row in range(len(table))])
        table.to_csv(tmp_path / "units.csv", index=False)
        (tmp_path / "plan.toml").write_text(
            f'id = "trial"\n{top}\n[units]\nsource = "units.csv"\nid = "id"\n{units}\n'
            f'[design]\n{design}\n[[metrics]]\nname = "y"\n{metric}\n',
            encoding="utf-8",
        )
        return Trial("trial", tmp_path, tmp_path / "store")

    return make
