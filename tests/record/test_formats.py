"""A format's frozen models, and what the code does when its own models move on."""

from typing import get_args

import pytest
from pydantic import BaseModel

import trialseal
from forgery import entry_of
from trialseal.record.formats import FORMATS, NEWEST
from trialseal.record.formats.format import Stage
from trialseal.record.store import Store
from trialseal.schemas.results import Results


def shape(annotation):
    """Every field and every literal value that a type can hold, by its path."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields.items()
        return {(name, *path) for name, field in fields for path in {(), *shape(field.annotation)}}
    if isinstance(annotation, str):
        return {(annotation,)}
    return {path for part in get_args(annotation) for path in shape(part)}


@pytest.mark.parametrize("model", NEWEST.documents, ids=lambda model: model.__name__)
def test_the_newest_format_can_store_all_that_the_code_knows(model):
    """If not, a new plan key or figure would be dropped in silence: add a format."""
    assert shape(model) == shape(NEWEST.documents[model].stored)


@pytest.mark.parametrize("number", FORMATS)
def test_no_format_stores_a_model_that_may_change(number):
    for document in FORMATS[number].documents.values():
        assert document.stored.__module__.startswith("trialseal.record.formats.models")


def test_every_stage_can_be_reached():
    reached = {stage for moves in NEWEST.transitions.values() for stage in moves.values()}
    assert set(get_args(Stage)) - reached == {"new", "new with an open roster"}


def test_a_new_field_of_the_public_result_changes_no_stored_byte(sealed, monkeypatch):
    class Richer(Results):
        power: float | None = None

    analyzed = Store(sealed.store).open(sealed.id).rounds[-1].analyzed
    monkeypatch.setitem(NEWEST.documents, Richer, NEWEST.documents[Results])
    richer = analyzed.load(Richer).model_copy(update={"power": 0.8})
    assert NEWEST.dump(richer) == analyzed.read("results.json")
    assert entry_of(analyzed.folder.address)["format"] == NEWEST.number
    assert trialseal.verify(sealed.record).ok
