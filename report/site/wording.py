"""The register's words for states, failed checks and verdicts."""

from typing import Literal, NamedTuple

from ...schemas.plan import Role
from ...schemas.status import State
from ...stats.decision import Verdict

ListedState = State | Literal["overdue", "stopped", "missing", "unchecked"]


class Words(NamedTuple):
    label: str
    meaning: str


STATES: dict[ListedState, Words] = {
    "registered": Words("Not started", "The plan is registered. No unit has an arm yet."),
    "open": Words("Running", "The experiment has not closed, so there is no final report yet."),
    "closed": Words("Report pending", "A report is due, and the analysis has not started."),
    "waiting": Words("Report pending", "A report is due, and the analysis waits for its data."),
    "analyzing": Words("Report pending", "A report is due, and the analysis is under way."),
    "unsealed": Words("Report pending", "The outcomes are in, and their report is not issued yet."),
    "failed": Words("Analysis failed", "A report is due, but the analysis failed. Ask the owner."),
    "overdue": Words(
        "Overdue", "A report was due more than a day ago, and has not come. Ask the owner why."
    ),
    "sealed": Words("Reported", "The final report is issued."),
    "stopped": Words(
        "Stopped early", "It was ended at a planned interim look, whose results are the final ones."
    ),
    "damaged": Words(
        "Damaged",
        "The record does not verify. Do not rely on its reports, or sign one, until the owner has "
        "explained this.",
    ),
    "missing": Words(
        "Missing",
        "This experiment was listed earlier, but its record is no longer in the store. Ask the "
        "owner why.",
    ),
    "unchecked": Words(
        "Not checked",
        "The record could not be read at the last update, so it is not known whether it verifies. "
        "Ask whoever runs this register.",
    ),
}

FAILED_CHECKS = {
    "ledger": "A step of the history is missing or cannot be read.",
    "signatures": "A step of the history was changed after it was signed.",
    "chain": "The steps of the history do not follow from one another.",
    "files": "A file was changed or removed after it was signed.",
    "unlisted": "The record holds a file that no step added.",
    "receipt": "The history was cut short or rewritten since this register listed it.",
    "rules": "The record breaks the rules of its own plan.",
    "draw": "The assignment to arms is not the one that the registration gives.",
    "results": "The stored results are not those that the stored outcomes give.",
    "timestamps": "A timestamp cannot be read, or does not belong to its step.",
    "approvals": "A signed copy is not the issued report with only signatures added.",
}

ROLES: dict[Role, str] = {
    "primary": "primary",
    "guardrail": "guardrail",
    "secondary": "exploratory",
}

VERDICTS: dict[Verdict, str] = {
    "better": "The data show an improvement, beyond any margin that the plan asks for.",
    "worse": "The data show a change for the worse.",
    "held": "A guardrail passed: any harm is within what the plan tolerates.",
    "breached": "A guardrail failed: the harm is more than the plan tolerates.",
    "higher": "The data show a higher value. The plan prefers no direction.",
    "lower": "The data show a lower value. The plan prefers no direction.",
    "inconclusive": "The data do not settle the question. This does not mean “no effect”.",
}

# The index's quick filters. `Row.tags` says which apply.
TAGS = {
    "damaged": "Damaged or missing",
    "overdue": "Overdue",
    "stopped": "Stopped early",
    "amended": "Amended",
    "points": "Points to resolve",
    "unapproved": "Awaiting approval",
    "unreported": "No final report",
}
