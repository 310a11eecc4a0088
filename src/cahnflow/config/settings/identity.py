"""The digests that name stored meshes, velocities and runs. A name, once given, never changes."""

from functools import cache
from typing import Any

from pydantic import BaseModel

from cahnflow.config.settings.section import INTERNAL_KEYS
from cahnflow.core.runtime.digests import digest

# The first release counted each of its settings, even at the default. Never add to this.
_ALWAYS_COUNTED = {
    "Case": "mesh model initial velocity scheme time solver",
    "Block": "size cells h",
    "Round": "radius",
    "FromFile": "sha256",
    "Model": "epsilon peclet mobility",
    "Circles": "radius",
    "RandomStart": "low high seed",
    "FieldFile": "field",
    "NoVelocity": "conserve",
    "VelocitySettings": "conserve max_correction",
    "Cavity": "lid element",
    "SchemeSettings": "degree",
    "DgUpwSettings": "projection",
    "WeakFormSettings": "explicit_term",
    "DgSipSettings": "penalty sharpness",
    "Time": "snapshots frames adaptive tolerance max_step steady",
    "Solver": "tolerance petsc",
}
_NEVER_COUNTED = {"file", *INTERNAL_KEYS} - {"sha256"}


def settings_digest(*parts: Any) -> str:
    """Return a digest of sections and plain values. A file counts by content, not by path."""
    return digest(*map(_counted, parts))


def _counted(value: Any) -> Any:
    if not isinstance(value, BaseModel):
        return value
    uncounted = _uncounted_defaults(type(value))
    return {
        key: _counted(item)
        for key, item in value.__dict__.items()
        if key not in _NEVER_COUNTED and (key not in uncounted or item != uncounted[key])
    }


@cache
def _uncounted_defaults(section: type[BaseModel]) -> dict[str, Any]:
    """Return the defaults of later settings, which enter a digest only with another value."""
    counted = " ".join(_ALWAYS_COUNTED.get(base.__name__, "") for base in section.__mro__).split()
    return {
        key: field.get_default(call_default_factory=True)
        for key, field in section.model_fields.items()
        if key not in counted and not field.is_required()
    }
