"""A user's scheme file is run once while planning, to describe it and to check its weak form."""

import re
from pathlib import Path
from typing import Any

from mpi4py import MPI

import ufl

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.mesh import Block
from cahnflow.config.settings.model import Model
from cahnflow.config.settings.schemes import REGISTERED, SchemeFile
from cahnflow.config.settings.section import validate
from cahnflow.core.errors import InputError
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.meshes import build_mesh
from cahnflow.numerics.schemes.changed_terms import ChangedTerms, reporting_user_errors
from cahnflow.numerics.schemes.nodal import form_context
from cahnflow.numerics.schemes.user_defined import load_form
from cahnflow.numerics.schemes.weak_forms import DgSip, Fem, all_defaults


def describe_scheme(settings: SchemeFile) -> dict[str, Any]:
    """Return the settings that follow from the file: its name, its traits and all its options."""
    form = load_form(path := Path(settings.file), settings.sha256)
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", form.__name__)
    name = "-".join(words).lower()[:40]
    defaults = all_defaults(form)
    if any(not isinstance(key, str) or key != key.lower() for key in defaults):
        raise InputError(f"{path}: write the names of its options in lower case.")
    options = validate(SchemeFile, {"file": "", "options": defaults}).options
    return {
        "name": f"own-{name or 'scheme'}" if name in ("", *REGISTERED) else name,
        "discontinuous": issubclass(form, DgSip),
        "conservative": bool(form.conservative),
        "options": options,
    }


def check_weak_form(settings: SchemeFile, dimension: int, flowing: bool) -> None:
    """Refuse a weak form that UFL does not accept, by stating it on a mesh of a few cells."""
    form = load_form(path := Path(settings.file), settings.sha256)
    shape = Block(shape=("interval", "rectangle", "box")[dimension - 1], cells=2)
    domain = Domain(build_mesh(shape), MPI.COMM_SELF)
    context = form_context(domain, settings.degree, Equation(Model(epsilon=1), {}))
    standard, family = (DgSip, "DG") if settings.discontinuous else (Fem, "P")
    with reporting_user_errors(path):
        pair = form(context, settings.options), standard(context, settings.options)
        if changed := ChangedTerms(*pair, domain, family, flowing=flowing):
            for terms in (changed.residual, changed.jacobian):
                if not terms.empty():
                    ufl.algorithms.compute_form_data(terms, do_apply_restrictions=True)
