"""What a format is: the order of its entries, their files, and how each document is stored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from ...schemas.base import Frozen
from ...schemas.record import EntryKind

Model = TypeVar("Model", bound=Frozen)
Fields = dict[str, Any]

# Where a record stands after an entry.
Stage = Literal[
    "new",
    "new with an open roster",
    "unassigned",
    "running",
    "look ingested",
    "look analyzed",
    "look sealed",
    "stopping",
    "stopped",
    "ingested",
    "analyzed",
    "sealed",
]


@dataclass(frozen=True)
class Document:
    """One JSON file. `stored` never changes once it is released, whatever the code's models do.

    `upgrade` and `downgrade` convert the fields where a default or leaving one out is not enough.
    `check` raises ValueError for a value that breaks the rules of the format with that number.
    """

    file: str
    stored: type[Frozen]
    upgrade: Callable[[Fields], Fields] = dict
    downgrade: Callable[[Fields], Fields] = dict
    check: Callable[[Any, int], None] | None = None


@dataclass(frozen=True)
class Format:
    """`transitions` gives, for each stage, the entries that may follow and where each leads."""

    number: int
    transitions: Mapping[Stage, Mapping[EntryKind, Stage]]
    required_files: Mapping[EntryKind, set[str]]
    documents: Mapping[type[Frozen], Document]
    timestamps: bool = False  # whether a record has a folder for them

    def after(self, stage: Stage, kind: EntryKind) -> Stage | None:
        """None where no such entry may follow."""
        return self.transitions.get(stage, {}).get(kind)

    def parse(self, content: bytes, model: type[Model]) -> Model:
        document = self.documents[model]
        fields = document.stored.model_validate_json(content).model_dump()
        value = model.model_validate(document.upgrade(fields))
        if document.check:
            document.check(value, self.number)
        return value

    def dump(self, value: Frozen) -> bytes:
        """Without the fields that are younger than the format."""
        document = self.documents[type(value)]
        fields = document.downgrade(value.model_dump())
        return document.stored.model_validate(fields, extra="ignore")._stored_bytes()

    def as_stored(self, value: Model) -> Model:
        """What reading `value` back from a record of this format would give."""
        return self.parse(self.dump(value), type(value))
