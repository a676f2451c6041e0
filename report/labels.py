"""Puts the plan's `labels` in place of the arms' codes, once, before anything is worded."""

import re
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from ..schemas.plan import Plan, label_key

Worded = TypeVar("Worded")

# The fields that hold arms: by name, as the keys of a mapping, or in quotes within a sentence.
_NAMES = {"arm", "arms", "control"}
_KEYS = {"arms", "arm_sizes", "by_arm", "clusters", "missing", "values"}
_SENTENCES = {"note", "text", "warnings"}
_QUOTED = re.compile("(?<=“)[^“”]+(?=”)")


def labelled(worded: Worded, plan: Plan) -> Worded:
    """A copy of a plan, of results or of a report's data, with each arm under its label.

    No label is another arm's code, so doing this twice changes nothing more.
    """
    labels = {label_key(code): label for code, label in plan.design.labels.items()}

    def relabel(value: Any, field: str) -> Any:
        match value:
            case Plan():
                return value.model_copy(update={"design": relabel(value.design, "")})
            case BaseModel():
                return value.model_copy(update={name: relabel(v, name) for name, v in value})
            case tuple():
                return tuple(relabel(each, field) for each in value)
            case dict() if field in _KEYS:
                return {relabel(arm, "arm"): each for arm, each in value.items()}
            case str() if field in _NAMES:
                return labels.get(label_key(value), value)
            case str() if field in _SENTENCES:
                return _QUOTED.sub(lambda name: relabel(name[0], "arm"), value)
            case _ if is_dataclass(value) and not isinstance(value, type):
                names = (each.name for each in fields(value))
                return replace(value, **{n: relabel(getattr(value, n), n) for n in names})
        return value

    return cast(Worded, relabel(worded, "")) if labels else worded
