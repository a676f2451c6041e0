"""One line that pins a ledger up to one entry, for someone else to keep."""

import re
from dataclasses import dataclass
from typing import Self

from ..schemas.errors import InputError
from ..schemas.plan import ID_PATTERN

_FORM = re.compile(
    rf"(?:receipt:?)?trialseal:(?P<id>{ID_PATTERN.pattern}):"
    r"(?P<entries>[1-9][0-9]{0,8}):(?P<head>[0-9a-f]{64})",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Receipt:
    experiment: str
    entries: int
    head: str

    def __str__(self) -> str:
        return f"trialseal:{self.experiment}:{self.entries}:{self.head}"

    @classmethod
    def parse(cls, text: str) -> Self:
        # Mail and PDF viewers break long lines.
        parts = _FORM.fullmatch("".join(text.split()))
        if not parts:
            raise InputError(
                f"{text!r} is not a receipt. Give the whole line, in the form "
                "trialseal:ID:ENTRIES:HASH, with all 64 digits of the hash."
            )
        return cls(parts["id"], int(parts["entries"]), parts["head"].lower())
