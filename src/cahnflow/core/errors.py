"""Messages to users: input errors, which are shown without a traceback, and notices."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

ERROR, NOTE = "refusal", "note"
"""The two kinds of `Notice` that are not warnings."""


class InputError(ValueError):
    """An error in the user's input. The message names the cause and the fix."""


class Notice(NamedTuple):
    """A warning, note or error for the user."""

    kind: str
    """ERROR, NOTE, or the topic of a warning, such as "mesh"."""
    size: float
    """A magnitude that ranks the notices of one kind. A study shows only the largest."""
    text: str


def suggest(word: str, choices: Iterable[str], likeness: float = 0.5) -> str:
    """Return a sentence that offers the nearest choice and then lists all choices."""
    choices = sorted(choices)
    nearest = difflib.get_close_matches(word[:100], choices, n=1, cutoff=likeness)
    offer = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{offer}Choose from: {', '.join(choices)}."


def suggest_name(name: str, choices: Iterable[str]) -> str:
    """Return `suggest` for a name in a formula, where short names share letters by chance."""
    choices = sorted(choices)
    anagrams = [choice for choice in choices if sorted(choice) == sorted(name)]
    return suggest(anagrams[0] if anagrams else name, choices, likeness=0.7)


def excerpt(value: object) -> str:
    """Return the repr of a value, cut to 80 characters for a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
