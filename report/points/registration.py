"""Points on how the experiment began: when its plan was fixed, and who drew the arms."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from ...schemas.plan import Plan
from ...schemas.points import Point
from ..numbers import count, moment, share
from ..plan_wording import fixed_columns
from ..wording import quoted, short_name
from .kinds import note, point


@dataclass(frozen=True, kw_only=True)
class Beginning:
    """What held when the plan was `registered`. `early_units` had entered by then."""

    registered: datetime
    outcomes_seen: bool
    earlier_draws: int
    early_units: int


def registration_points(plan: Plan, beginning: Beginning, units: int) -> Iterator[Point]:
    yield from _timing(plan, beginning, units)
    yield from _draw(plan, beginning.earlier_draws)
    yield from _closing(plan.closes_at, beginning.registered)


def _timing(plan: Plan, beginning: Beginning, units: int) -> Iterator[Point]:
    if beginning.outcomes_seen and plan.assigned_elsewhere:
        text = "The plan and the list of units could have been chosen to suit the results."
        yield point("registered-late", "Registered after the outcomes", text)
    elif beginning.outcomes_seen:
        text = "Outcome data already existed at registration, before the arms were drawn."
        yield point("outcomes-before-draw", "Outcomes predate the draw", text)
    elif plan.enrolment == "open" and (early := beginning.early_units):
        text = (
            f"{count(early, 'unit')} ({share(early, units)}) entered before the plan "
            "was registered. Their outcomes could have shaped it."
        )
        yield point("units-before-plan", "Units came before the plan", text)


def _draw(plan: Plan, earlier: int) -> Iterator[Point]:
    if plan.design.seed:
        text = "The experimenter picked the seed, and could have tried many for a favourable draw."
        yield point("chosen-seed", "Chosen seed", text)
    if earlier:
        text = f"The store held {count(earlier, 'earlier experiment')} on exactly these units."
        yield point("drawn-before", "Same units drawn before", text)
    if plan.enrolment == "waves":
        text = (
            "The record cannot show that each wave was drawn only once, or that earlier arms and "
            "outcomes had no part in who entered and when entry ended."
        )
        yield note("drawn-in-waves", "Drawn in waves", text)
    elif not (plan.assigned_elsewhere or plan.design.seed or plan.design.witness):
        text = "No outsider vouches for the draw of the arms. It could be one of several tries."
        yield note("no-witness", "No witness", text)
    if plan.design.witness:
        witness = quoted(short_name(plan.design.witness))
        text = f"The plan names {witness}, but the record cannot show who took part in the draw."
        yield note("witnessed", "Ask the witness", text)
    if plan.assigned_elsewhere:
        text = "The experimenter states that the arms were drawn at random"
        if columns := fixed_columns(plan):
            text += f", and that the {columns} were fixed before the assignment"
        text += ". The record cannot show it."
        yield note("assigned-elsewhere", "Assigned elsewhere", text)


def _closing(closes_at: datetime | None, registered: datetime) -> Iterator[Point]:
    if closes_at is None:
        text = "None was fixed, so the results could have swayed when to stop."
        yield note("no-closing-time", "No closing time", text)
    elif closes_at < registered:
        text = (
            f"The closing time, {moment(closes_at)}, had already passed at registration, so it "
            "does not show that the end was chosen in advance."
        )
        yield note("closing-late", "Closing time set afterwards", text)
