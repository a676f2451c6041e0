"""Advice on going on under another plan, with the same arms and the same design."""

import json

from ..schemas.plan import Plan


def way_out(plan: Plan, *, drawn: bool) -> str:
    """`drawn` says whether trialseal has drawn arms for the plan, which units may have got."""
    advice = (
        "Another plan needs a new id. Start from a copy of this one, and change only what you "
        f"must: its intervals hold only if it keeps the design ({_design(plan)})."
    )
    if not drawn:
        return advice
    unused = [key for key in ("seed", "witness") if getattr(plan.design, key)]
    return (
        f"{advice} If units were treated it must NOT draw again: run `trialseal assign {plan.id} "
        "--out arms.csv`, copy that file's arms by unit_id into a new column drawn_arm of your "
        'table of units, and add arm = "drawn_arm" to [units].'
        + "".join(f" Remove {key} from [design]." for key in unused)
        + " Copy its column wave too, and add that to strata." * plan.waves_are_strata
        + " The new plan draws nothing, so finish enrolment under this one."
        * (plan.enrolment == "waves")
    )


def _design(plan: Plan) -> str:
    """The keys that say who was randomized and how, and what each analysis may use."""
    design, units = plan.design, plan.units
    spelled = {"method": design.method, "strata": design.strata, "cluster": design.cluster}
    named = {
        "arms": design.arms,
        "control": design.control,
        "where": units.where,
        "not_randomized": units.not_randomized,
        "time": units.time,
        "opens_at": plan.opens_at,
        "closes_at": plan.closes_at,
        "looks": plan.looks,
        "interim_alpha": plan.interim_alpha,
        "subgroups": plan.subgroups,
    }
    keys = [f"{key} = {_toml(value)}" for key, value in spelled.items() if value]
    keys += [f"adjust = {_toml(m.adjust)} for {m.name}" for m in plan.metrics if m.adjust]
    return ", ".join([*keys, *(key for key, value in named.items() if value)])


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
