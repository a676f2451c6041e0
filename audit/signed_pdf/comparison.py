"""Whether parts of two PDFs are equal, however each file numbers and packs its objects."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

from pyhanko.pdf_utils import generic

from .objects import Altered, items, number, numbers, raw
from .revisions import generations
from .streams import ENCODING_KEYS, decoded
from .tags import without_tags

_MAX_PARTS = 1_000_000

_Pairs = Iterable[tuple[Any, Any]]
_Met = dict[tuple[int, int], tuple[Any, Any]]  # pairs by identity, held so that it stays theirs


class ObjectComparison:
    """Walks an old and a new object side by side, through all that they refer to.

    It stops at `landmarks`: objects that have a check of their own, by old and new number. With
    None, it follows no reference and undoes no compression. The `added` fields may have tags.
    """

    def __init__(self, landmarks: Mapping[int, int] | None, added: Set[int] = frozenset()) -> None:
        self.follows = landmarks is not None
        self.landmarks, self.added = landmarks or {}, added
        self.new_landmarks = {*self.landmarks.values(), *added}
        self.equal: _Met = {}

    def changed_keys(self, old: Any, new: Any) -> set[str]:
        """The keys in which two dictionaries differ, however deep down."""
        if isinstance(new, generic.StreamObject) or not isinstance(new, generic.DictionaryObject):
            raise Altered("a part of it was replaced")
        changed = {k for k in {*(old or ()), *new} if not self.same(raw(old, k), raw(new, k))}
        for key in changed:  # walked once more, to its end, for references that lead nowhere
            ObjectComparison({n: n for n in self.new_landmarks}).same(raw(new, key), raw(new, key))
        return changed

    def same(self, old: Any, new: Any) -> bool:
        # Objects refer to each other in circles. A pair is taken as equal while it is being
        # compared, and is known to be so once the whole walk has found no difference.
        pending, met = [(old, new)], _Met()
        for _ in range(_MAX_PARTS):
            if not pending:
                self.equal |= met
                return True
            old, new = pending.pop()
            before, after = _target(old), _target(new)
            if before is not None or after is not None:
                if not self.follows or before in self.landmarks or after in self.new_landmarks:
                    if after is None or after != self._counterpart(before):
                        return False
                    continue
                old, new = (None if each is None else each.get_object() for each in (old, new))
                if (pair := (id(old), id(new))) in met or pair in self.equal:
                    continue
                met[pair] = old, new
            if (parts := self._parts(old, new)) is None:
                return False
            pending += parts
        raise Altered("what was added to it is far larger than a signature")

    def _counterpart(self, old: int | None) -> int | None:
        return self.landmarks.get(old) if self.follows and old is not None else old

    def _parts(self, old: Any, new: Any) -> _Pairs | None:
        """What else must be equal for these two to be. None if they already differ."""
        if isinstance(old, list) and isinstance(new, list):
            return zip(items(old), items(new), strict=True) if len(old) == len(new) else None
        if not (isinstance(old, dict) and isinstance(new, dict)):
            return () if _value(old) == _value(new) else None
        before, after = ({key: raw(each, key) for key in each} for each in (old, new))
        keys = before.keys() | after.keys()
        if self.added:
            after, keys = without_tags(after, self.added), keys - {"/ParentTreeNextKey"}
        if isinstance(old, generic.StreamObject) or isinstance(new, generic.StreamObject):
            if (packing := self._packing_keys(old, new)) is None:
                return None
            keys -= packing
        return ((before.get(key), after.get(key)) for key in keys)

    def _packing_keys(self, old: Any, new: Any) -> set[str] | None:
        """The keys that say only how two streams hold the same bytes. None if they do not."""
        if not (isinstance(old, generic.StreamObject) and isinstance(new, generic.StreamObject)):
            return None
        if old.encoded_data == new.encoded_data and (old.encoded_data or not self.follows):
            return {"/Length"}
        if self.follows and (content := decoded(old)) == decoded(new) and not content[1]:
            return {"/Length", *ENCODING_KEYS}
        return None


def _target(value: Any) -> int | None:
    """The number of the object that is referred to, which must be there."""
    target = number(value)
    if target is not None and generations(value.get_pdf_handler()).get(target) != value.generation:
        raise Altered("a part of it was deleted")
    return target


def _value(value: Any) -> tuple[str, object]:
    """A simple object's kind and value. A null is the same as no entry."""
    if value is None or isinstance(value, generic.NullObject):
        return "null", None
    if isinstance(value, generic.NumberObject | generic.FloatObject):
        return "number", numbers(value)
    if isinstance(value, generic.BooleanObject):
        return "boolean", bool(value)
    if isinstance(value, generic.NameObject):
        return "name", str(value)
    return "string" if isinstance(value, str | bytes) else "container", value
