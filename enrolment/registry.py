"""Every kind of enrolment, by the name that `Plan.enrolment` gives it."""

from ..schemas.plan import Plan
from .fixed import FixedRoster
from .kind import Enrolment
from .open import OpenRoster
from .waves.kind import Waves


def enrolment_of(plan: Plan) -> Enrolment:
    match plan.enrolment:
        case "fixed":
            return FixedRoster(plan)
        case "open":
            return OpenRoster(plan)
        case "waves":
            return Waves(plan)
