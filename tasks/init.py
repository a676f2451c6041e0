"""Write a starter plan."""

from pathlib import Path

from ..record.durable import replace_file
from ..schemas.answers import StarterPlan
from ..schemas.errors import InputError
from . import step


@step("Write a starter plan")
def write_starter_plan(table: Path, out: Path) -> StarterPlan:
    from ..sources.plan.starter import propose_plan

    if out.exists():
        raise InputError(f"{out}: this file exists, and is left as it is. Give --out another name.")
    if not out.parent.is_dir():
        raise InputError(f"{out.parent}: no such folder. Make it, or give --out another place.")
    replace_file(out, propose_plan(table, plan_folder=out.parent).encode())
    return StarterPlan(plan=out)
