"""Whether the units of the earlier looks are still there, each in the same arm."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...record.roster import StoredRoster
from ...schemas.plan import label_key
from ...schemas.results import HealthCheck


def check_roster(now: StoredRoster, earlier: Sequence[StoredRoster]) -> HealthCheck:
    ids, assignment = now.ids(), now.given_arms()
    number_now = {label_key(arm): number for number, arm in enumerate(now.facts.arms)}
    gone, moved = [], np.zeros(len(ids), dtype=np.bool_)
    for roster in earlier:
        ids_then = roster.ids()
        places = pc.index_in(ids_then, ids).fill_null(-1).to_numpy()
        # An arm that the plan does not list can first appear later, and shift the others' numbers.
        numbers = np.array([number_now.get(label_key(arm), -1) for arm in roster.facts.arms])
        kept = places >= 0
        moved[places[kept & (numbers[roster.given_arms()] != assignment[places])]] = True
        gone.append(ids_then.filter(~kept))

    counts = {
        "no longer in the table of units": len(pc.unique(pa.chunked_array(gone))),
        "now in another arm": int(moved.sum()),
    }
    changes = [f"{n:,} {'is' if n == 1 else 'are'} {how}" for how, n in counts.items() if n]
    note = "Every unit of the earlier looks is still there, in the same arm."
    if changes:
        note = (
            f"Of the units in earlier looks, {' and '.join(changes)}. The intervals do not hold "
            "if a unit's arm or outcome had a part in that."
        )
    status = "warning" if changes else "passed"
    return HealthCheck(check="roster", subject=None, status=status, p_value=None, note=note)
