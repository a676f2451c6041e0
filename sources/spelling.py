"""Tell a slip of the keyboard from another name, for the plan's keys and its columns."""

import difflib
import re
from collections.abc import Sequence


def near_spelling(word: str, choices: Sequence[str]) -> str | None:
    """The choice that `word` misspells: binery is binary, but median is not mean, nor day7 day1."""
    word = word.lower().replace("-", "_")
    alike = {
        spelt: choice
        for choice in choices
        if (spelt := choice.lower().replace("-", "_"))[:1] == word[:1]
        and abs(len(spelt) - len(word)) <= len(spelt) // 4
        and re.findall(r"\d+", spelt) == re.findall(r"\d+", word)
    }
    return next((alike[near] for near in difflib.get_close_matches(word, alike, cutoff=0.75)), None)
