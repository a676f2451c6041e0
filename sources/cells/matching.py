"""The one rule by which a name in the plan matches a label in a table.

A name matches its own spelling, in any case and spacing, or the code under a value label. Only
where the column lacks that spelling does one word for yes or no stand for another, so labels that
the table tells apart are never merged.
"""

from collections.abc import Sequence

import numpy as np

from ..formats.header import name_key
from ..formats.raw import Rows
from ..notes import Notes
from .labels import BLANKS, Labels, label_form, truth

NO_MATCH = -1
_ANY_OTHER_LABEL = "other"


class Matcher:
    """Matches names against one column, a batch at a time. "" names a blank.

    `key` tells this use of the column from others. Without `synonyms`, 1 is never yes.
    """

    def __init__(
        self, names: Sequence[str], key: object, notes: Notes, *, synonyms: bool = True
    ) -> None:
        self.names, self._key, self._notes, self._use_synonyms = names, key, notes, synonyms
        self._forms = [label_form(name) for name in names]
        self._words: set[str] = notes.shown["words", key]
        self._codes: set[str] = notes.shown["codes", key]
        self._matched: set[int] = set()

    def places(self, labels: Labels) -> Rows:
        """For each spelling, the place of the name that matches it, or NO_MATCH."""
        known = {form: place for place, form in enumerate(self._forms)}
        if "" in known:
            known = dict.fromkeys(BLANKS, known[""]) | known
        if labels.aliases:
            unlabelled = known.keys() - labels.forms
            self._codes |= {form for form in unlabelled if form in labels.aliases or form.isdigit()}
        codes = {form: known[form] for form in self._codes & known.keys()}
        known = self._stand_ins(labels) | known
        places = [
            known.get(form, codes.get(alias, NO_MATCH))
            for form, alias in zip(labels.forms, labels.aliases or labels.forms, strict=True)
        ]
        if len(set(self._forms)) < len(self._forms):  # The plan itself tells 1 from 1.0.
            exact = {name_key(name): place for place, name in enumerate(self.names)}
            places = list(map(exact.get, map(name_key, labels.spellings), places))
        self._matched.update(places)
        return np.array(places, dtype=np.intp)

    def occurs(self, name: str) -> bool:
        """Whether the name has matched a label so far."""
        return label_form(name) in (self._forms[place] for place in self._matched - {NO_MATCH})

    def synonyms(self, name: str) -> set[str]:
        """The column's other words for the yes or the no that this name is."""
        wanted, truths = label_form(name), set(map(truth, self._words))
        # N is also north and F fatal, until the column shows itself to be one of yes and no.
        yes_or_no = truths >= {0, 1} or (None not in truths and wanted not in ("y", "n", "t", "f"))
        # Code 1 may well be labelled No, so a code never stands for yes or no.
        if truth(wanted) is None or wanted in self._codes or not yes_or_no:
            return set()
        words = {word for word in self._words - {wanted} if truth(word) == truth(wanted)}
        return words & {"true", "false"} if wanted in ("t", "f") else words

    def _stand_ins(self, labels: Labels) -> dict[str, int]:
        if not self._use_synonyms or all(truth(form) is None for form in self._forms):
            return {}
        filled = set(labels.forms) - BLANKS
        self._words |= {_ANY_OTHER_LABEL if truth(form) is None else form for form in filled}
        stand_ins: dict[str, int] = {}
        for place, form in enumerate(self._forms):
            words = self.synonyms(form)
            # The plan's true and false are no spellings, and take a digit beside one word.
            rivals = words - {"0", "1"} if form in ("true", "false") else words
            if form not in self._words and len(rivals) <= 1:
                stand_ins |= dict.fromkeys(words, place)
        for word in self._words:
            self._notes.assume((self._key, word), stand_ins.get(word))
        return stand_ins
