"""One line of the box on page 1."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flag:
    """A `serious` flag is a point to resolve before signing, and any other a note.

    `section` names the section of the report that says more.
    """

    title: str
    text: str
    section: str
    serious: bool = True
