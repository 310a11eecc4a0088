"""A model's term as machine code from LLVM, which kernels call through a handle.

No kernel is thus compiled again for another model, and no user's text becomes source code.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cahnflow.config.physics.terms import Term
from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.codegen import REAL, emit_formula, machine_code
from cahnflow.numerics.schemes.simd import LANES, Program, VectorKernel

_INDEX = ir.IntType(64)
_SIGNATURE = ir.FunctionType(REAL, [REAL, _INDEX, REAL.as_pointer()])


class Compiled:
    """A term, or its derivative of some order with respect to u, as machine code.

    Each of the `fields` is a variable of the term, with a value for each of its places. The time
    is the one entry of `clock`.
    """

    def __init__(
        self,
        term: Term,
        order: int = 0,
        fields: Mapping[str, Floats | float] | None = None,
        clock: Floats | None = None,
    ) -> None:
        used = {name: x for name, x in (fields or {}).items() if term.uses([name])}
        arrays = {name: np.ascontiguousarray(x, float) for name, x in used.items() if np.ndim(x)}
        numbers = dict(term.numbers) | {name: x for name, x in used.items() if name not in arrays}
        self._key = term.formula, tuple(numbers), tuple(arrays), order
        self._engine = _compile(*self._key)
        self._arrays = {"t": np.zeros(1) if clock is None else clock, **arrays}
        # A handle's block has the addresses of the code, the clock and the fields, and the numbers.
        code = self._engine.get_function_address("term")
        addresses = np.array([code, *(x.ctypes.data for x in self._arrays.values())], np.int64)
        self._block = np.r_[np.zeros(len(addresses)), [*numbers.values()]]
        self._block.view(np.int64)[: len(addresses)] = addresses
        self._numbers = self._block[len(addresses) :]
        self.handle: int = self._block.ctypes.data

    def __call__(self, u: Floats) -> Floats:
        """Return the values at the first of the term's places, given u there."""
        u, out = np.ascontiguousarray(u, dtype=float), np.empty(len(u))
        count = np.array([len(u) // LANES], dtype=np.int32)
        arrays = {"count": count, "u": u, "out": out, "numbers": self._numbers}
        _vectorised(*self._key).bind(self._arrays | arrays)()
        done = len(u) // LANES * LANES
        _at_places(self.handle, np.arange(done, len(u)), u[done:], out[done:])
        return out

    def at(self, places: Indices, u: Floats) -> Floats:
        """Return the values at these of the term's places, given u there."""
        _at_places(self.handle, places, u, out := np.empty(len(u)))
        return out


@intrinsic
def value_of(_: Any, handle: Any, u: Any, place: Any) -> Any:
    """Return the value of a handle's term at u and at a place. Only kernels can call it."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        block = builder.inttoptr(arguments[0], REAL.as_pointer())
        code = builder.load(builder.bitcast(block, _SIGNATURE.as_pointer().as_pointer()))
        return builder.call(code, [*arguments[1:], block])

    return types.float64(types.int64, types.float64, types.int64), generate


@kernel
def _at_places(handle: int, places: Indices, u: Floats, out: Floats) -> None:
    for i in range(len(u)):
        out[i] = value_of(handle, u[i], places[i])


@lru_cache(maxsize=256)
def _compile(formula: str, numbers: tuple[str, ...], fields: tuple[str, ...], order: int) -> Any:
    function = ir.Function(ir.Module(), _SIGNATURE, "term")
    builder, (u, place, block) = ir.IRBuilder(function.append_basic_block()), function.args
    variables = {"u": u}
    for slot, name in enumerate(("t", *fields, *numbers), 1):
        entry = builder.gep(block, [_INDEX(slot)])
        if name not in numbers:
            array = builder.load(builder.bitcast(entry, REAL.as_pointer().as_pointer()))
            entry = array if name == "t" else builder.gep(array, [place])
        variables[name] = builder.load(entry)
    builder.ret(emit_formula(builder, formula, variables, order))
    return machine_code(function.module)


@lru_cache(maxsize=256)
def _vectorised(
    formula: str, numbers: tuple[str, ...], fields: tuple[str, ...], order: int
) -> VectorKernel:
    """Return the kernel that evaluates a term on `count` vectors of u."""
    program = Program()
    given = {name: program.number("numbers", slot) for slot, name in enumerate(numbers)}
    given["t"] = program.number("t")
    with program.loop(0, program.integer("count", 0)) as vector:
        given |= {name: program.load(name, LANES * vector) for name in ("u", *fields)}
        program.store("out", LANES * vector, program.formula(formula, given, order))
    return program.compile()
