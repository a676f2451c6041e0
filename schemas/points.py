"""What page 1 tells a reader before they sign."""

from .base import Frozen


class Point(Frozen):
    """A `serious` one is to resolve before signing, and any other is a note.

    `kind` is a short fixed name for scripts. No point holds a unit's id or row.
    """

    kind: str = "other"  # in a register that an earlier release published
    title: str
    text: str
    serious: bool
