"""An open roster: another system assigns units until the close, and each analysis reads them."""

from ..record.ledger import Record
from ..record.roster import StoredRoster
from ..schemas.errors import InputError
from .kind import Enrolment, Origin, assigned_elsewhere


class OpenRoster(Enrolment):
    roster_in = ("looked", "ingested")
    seed_log_in = "analyzed"

    def check_assignable(self) -> None:
        raise InputError(
            f"{self.plan.id} has an open roster, so another system assigns its units. Freeze its "
            "plan with `trialseal register`."
        )

    def origin(self, record: Record, roster: StoredRoster, witness_value: str | None) -> Origin:
        return assigned_elsewhere(record, roster, "elsewhere-open-roster")
