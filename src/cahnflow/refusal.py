"""The one exception that reaches users as a message instead of a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used; the text names the cause and the mend."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, then lists them all."""
    choices = sorted(choices)
    nearest = difflib.get_close_matches(word[:100], choices, n=1, cutoff=0.5)
    offer = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{offer}Choose from: {', '.join(choices)}."


def excerpt(value: object) -> str:
    """A value as it is quoted in a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
