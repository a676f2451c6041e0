"""Write a starter plan."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..record.durable import replace_file
from ..schemas.answers import StarterPlan
from ..schemas.errors import InputError
from ..schemas.urls import Address
from . import step

if TYPE_CHECKING:
    from ..sources.plan.starter import Ask


@step("Write a starter plan")
def write_starter_plan(table: Address, out: Path, ask: "Ask | None" = None) -> StarterPlan:
    from ..sources.plan.starter import propose_plan

    if out.exists():
        raise InputError(f"{out}: this file exists, and is left as it is. Give --out another name.")
    if not out.parent.is_dir():
        raise InputError(f"{out.parent}: no such folder. Make it, or give --out another place.")
    replace_file(out, propose_plan(table, plan_folder=out.parent, ask=ask).encode())
    return StarterPlan(plan=out)
