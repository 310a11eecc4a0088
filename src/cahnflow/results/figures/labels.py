"""The text that figures show for keys and values, and the names of their files."""

import re
from collections.abc import Iterable
from itertools import count
from typing import Any

from cahnflow.config.settings.figures import Figures, escape_mathtext
from cahnflow.results.analysis.rounding import digits_to_tell_apart

# Plain letters stand for symbols where they can, since mathtext is slow.
_USUAL = {
    "t": "time $t$",
    "u": "phase $u$",
    "x": "$x$",
    "h": "mesh size $h$",
    "cells": "number of cells",
    "drops": "number of drops",
    "energy": "energy $E$",
    "kinetic_energy": "kinetic energy",
    "total_energy": "total energy",
    "interface": "interface size",
    "min_u": r"$\min\,u$",
    "max_u": r"$\max\,u$",
    "mass_drift": "relative mass drift",
    "dynamics": r"$\max|u - u^\circ|\;/\;\max|u^\circ|$",
    "characteristic_length": "characteristic length",
    "structure_length": "structure length",
    "coarsening_exponent": "coarsening exponent",
    "model.epsilon": "ε",
    "model.kappa": "κ",
    "model.peclet": "Pe",
    "model.potential.chi": "χ",
    "time.step": "Δt",
    "scheme.name": "scheme",
    "scheme.degree": "degree",
    "initial.seed": "seed",
    "model.noise.seed": "noise seed",
    "model.noise.temperature": "kT",
    "mesh.cells": "cells",
    "mesh.h": "h",
}
_PLAIN_SECTIONS = r"^(parameters|model|boundary|scheme\.options)\."
_LONGEST_VALUE, _NAME_BYTES = 28, 150


def label_of(figures: Figures, key: str) -> str:
    """Return the user's label of a key, measure or column, or else the usual one."""
    return figures.label(key, _USUAL.get(key) or escape_mathtext(re.sub(_PLAIN_SECTIONS, "", key)))


def format_value(value: Any, digits: int = 4) -> str:
    if value is None:  # a key that this run's scheme or shape does not have
        return "none"
    text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
    if isinstance(value, int | float):
        return text.replace("-", "−")
    return escape_mathtext(text if len(text) <= _LONGEST_VALUE else f"{text[:13]}…{text[-14:]}")


def format_values(values: Iterable[Any]) -> dict[Any, str]:
    """Return the text of each value, with as many digits as it takes to tell the numbers apart."""
    distinct = dict.fromkeys(values)
    digits = digits_to_tell_apart(value for value in distinct if isinstance(value, float))
    return {value: format_value(value, digits) for value in distinct}


def file_names(texts: list[str]) -> list[str]:
    """Return a safe file name for each text. They differ even where letter case does not count."""
    plain = (re.sub(r"[^\w.+-]", "_", text) for text in texts)
    safe = [text.encode()[:_NAME_BYTES].decode(errors="ignore") for text in plain]
    taken = set()
    # The texts that are safe as they stand choose first.
    for place in sorted(range(len(texts)), key=lambda place: safe[place] != texts[place]):
        names = (safe[place] + f"_{n}" * (n > 1) for n in count(1))
        safe[place] = next(name for name in names if name.casefold() not in taken)
        taken.add(safe[place].casefold())
    return safe
