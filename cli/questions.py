"""Put the starter plan's choices to someone at a terminal."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..sources.plan.roles import Choice

# The table cannot show these, so even a guess is put as a question.
_ALWAYS_ASKED = ("method", "better")


def ask(choice: "Choice") -> "Choice":
    """An empty answer leaves the choice as it is."""
    if not (choice.is_open or choice.key in _ALWAYS_ASKED):
        return choice
    names: dict[str, str | None] = {str(k): name for k, name in enumerate(choice.candidates, 1)}
    lines = [f"  {k}) {name!r}  {choice.candidates[name or '']}" for k, name in names.items()]
    if choice.otherwise:
        names["0"] = None
        lines.append(f"  0) none: {choice.otherwise}")
    print(f"\n{choice.question}", *map(str.rstrip, lines), sep="\n", file=sys.stderr)
    while True:
        print("Type a number, or Enter to decide later: ", end="", file=sys.stderr, flush=True)
        if not (typed := sys.stdin.readline().strip()):
            return choice
        if typed in names:
            return choice.answered(names[typed])
