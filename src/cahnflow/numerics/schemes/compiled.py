"""A model's term as machine code from LLVM, which kernels call through a handle.

No kernel is thus compiled again for another model, and no user's text becomes source code.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cahnflow.config.physics.terms import Term
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.codegen import REAL, emit_formula, machine_code
from cahnflow.numerics.schemes.simd import LANES, Program, VectorKernel

_SIGNATURE = ir.FunctionType(REAL, [REAL, REAL.as_pointer()])
_SLOTS = ("code", "x", "y", "z", "t")  # of a handle's block; the term's numbers follow


class Compiled:
    """A term, or its derivative of some order with respect to u, as machine code."""

    def __init__(self, term: Term, order: int = 0) -> None:
        numbers = dict(term.numbers)
        self._key = term.formula, tuple(numbers), order
        self._engine = _compile(*self._key)
        self._block = np.array([*[0.0] * len(_SLOTS), *numbers.values()])
        self._block.view(np.int64)[0] = self._engine.get_function_address("term")
        self.handle: int = self._block.ctypes.data

    def __call__(self, u: Floats, points: Floats | None = None, t: float = 0.0) -> Floats:
        self._block[_SLOTS.index("t")], out, done = t, np.empty(len(u)), 0
        if points is None:
            u, points = np.ascontiguousarray(u, dtype=float), np.empty((0, 0))
            count = np.array([len(u) // LANES], dtype=np.int32)
            _vectorised(*self._key).bind(
                {"count": count, "u": u, "out": out, "block": self._block}
            )()
            done = len(u) // LANES * LANES
        _at_nodes(self.handle, self._block, points, u[done:], out[done:])
        return out


@intrinsic
def value_of(_: Any, handle: Any, u: Any) -> Any:
    """Return the value at u of the term with this handle. Only kernels can call it."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        block = builder.inttoptr(arguments[0], REAL.as_pointer())
        code = builder.load(builder.bitcast(block, _SIGNATURE.as_pointer().as_pointer()))
        return builder.call(code, [arguments[1], block])

    return types.float64(types.int64, types.float64), generate


@kernel
def _at_nodes(handle: int, block: Floats, points: Floats, u: Floats, out: Floats) -> None:
    for i in range(len(u)):
        for axis in range(points.shape[1]):
            block[1 + axis] = points[i, axis]
        out[i] = value_of(handle, u[i])


@lru_cache(maxsize=256)
def _compile(formula: str, names: tuple[str, ...], order: int) -> Any:
    function = ir.Function(ir.Module(), _SIGNATURE, "term")
    builder, (u, block) = ir.IRBuilder(function.append_basic_block()), function.args
    variables = {
        name: builder.load(builder.gep(block, [ir.IntType(32)(slot)]))
        for slot, name in enumerate(_SLOTS + names)
        if slot
    }
    builder.ret(emit_formula(builder, formula, variables | {"u": u}, order))
    return machine_code(function.module)


@lru_cache(maxsize=256)
def _vectorised(formula: str, names: tuple[str, ...], order: int) -> VectorKernel:
    """Return the kernel that evaluates a term on `count` vectors of u."""
    program = Program()
    given = {
        name: program.number("block", slot) for slot, name in enumerate(_SLOTS + names) if slot
    }
    with program.loop(0, program.integer("count", 0)) as vector:
        u = program.load("u", LANES * vector)
        program.store("out", LANES * vector, program.formula(formula, given | {"u": u}, order))
    return program.compile()
