"""Kernels in vector instructions, written as Python arithmetic that emits LLVM's instructions.

Numba cannot vectorise a loop that calls a model's term through a handle. Here the term is inlined,
and a kernel compiles in a few hundredths of a second.
"""

import ctypes
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from cahnflow.numerics.schemes.codegen import REAL, emit_formula, machine_code

LANES = 8
"""The numbers in a vector. LLVM divides it on a processor with narrower registers."""
_VECTOR, _INDEX, _STORED_INDEX = ir.VectorType(REAL, LANES), ir.IntType(64), ir.IntType(32)
_CALL = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def aligned_zeros(count: int) -> NDArray[np.float64]:
    """Return zeros that begin on a cache line, with a vector's length to spare on both sides."""
    padded = np.zeros(count + 3 * LANES)
    start = LANES + (-padded.ctypes.data // 8) % LANES
    return padded[start : start + count]


class Value:
    """A vector of reals, a vector of conditions or an index, with Python's operators."""

    def __init__(self, builder: Any, code: Any) -> None:
        self.builder, self.code = builder, code

    def __add__(self, other: "Operand") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Operand") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Operand") -> "Value":
        return self._apply("mul", other)

    def __truediv__(self, other: "Operand") -> "Value":
        return self._apply("div", other)

    def __rsub__(self, other: float) -> "Value":
        return self._like(other) - self

    __radd__, __rmul__ = __add__, __mul__

    def __gt__(self, other: "Operand") -> "Value":
        return self._new(self.builder.fcmp_ordered(">", self.code, self._like(other).code))

    def __lt__(self, other: "Operand") -> "Value":
        return self._like(other) > self

    def is_zero(self) -> "Value":
        return self._new(self.builder.fcmp_ordered("==", self.code, self._like(0).code))

    def where(self, chosen: "Value", other: "Operand") -> "Value":
        """Return `chosen` in the lanes where this condition holds, and `other` elsewhere."""
        return self._new(self.builder.select(self.code, chosen.code, chosen._like(other).code))

    def at_least(self, bound: "Operand") -> "Value":
        return (self < bound).where(self._like(bound), self)

    def at_most(self, bound: "Operand") -> "Value":
        return (self > bound).where(self._like(bound), self)

    def _apply(self, name: str, other: "Operand") -> "Value":
        operands = self.code, self._like(other).code
        if self.code.type == _INDEX:
            return self._new(getattr(self.builder, name)(*operands))
        return self._new(getattr(self.builder, f"f{name}")(*operands, flags=["contract"]))

    def _like(self, other: "Operand") -> "Value":
        if isinstance(other, Value):
            return other
        return self._new(self.code.type(other if self.code.type == _INDEX else float(other)))

    def _new(self, code: Any) -> "Value":
        return Value(self.builder, code)


type Operand = Value | float


class Sum:
    """A vector to which a loop adds."""

    def __init__(self, builder: Any) -> None:
        with builder.goto_entry_block():
            self._place = builder.alloca(_VECTOR)
        builder.store(_VECTOR(0.0), self._place)
        self._builder = builder

    def add(self, term: Value) -> None:
        self._builder.store((self.total + term).code, self._place)

    @property
    def total(self) -> Value:
        return Value(self._builder, self._builder.load(self._place))


class Program:
    """The body of a kernel as it is being written. It refers to its arrays by their names."""

    def __init__(self) -> None:
        signature = ir.FunctionType(ir.VoidType(), [_INDEX.as_pointer()])
        self._function = ir.Function(ir.Module(), signature, "kernel")
        self._function.args[0].add_attribute("noalias")
        self._builder = ir.IRBuilder(self._function.append_basic_block())
        self._names: list[str] = []

    def integer(self, array: str, at: Value | int) -> Value:
        """Return an entry of an array of 32-bit integers."""
        stored = self._builder.load(self._pointer(array, at, _STORED_INDEX))
        return self._value(self._builder.sext(stored, _INDEX))

    def number(self, array: str, at: int = 0) -> Value:
        """Return an entry of an array of reals, in every lane."""
        return self._vector([self._builder.load(self._pointer(array, at, REAL))] * LANES)

    def load(self, array: str, start: Value | int) -> Value:
        return self._value(self._builder.load(self._vector_pointer(array, start), align=8))

    def gather(self, array: str, places: list[Value]) -> Value:
        return self._vector([self._builder.load(self._pointer(array, at, REAL)) for at in places])

    def store(self, array: str, start: Value | int, value: Value) -> None:
        self._builder.store(value.code, self._vector_pointer(array, start), align=8)

    def formula(self, formula: str, variables: Mapping[str, Value], order: int = 0) -> Value:
        """Return the value of a formula, or of its derivative by u."""
        codes = {name: value.code for name, value in variables.items()}
        return self._value(emit_formula(self._builder, formula, codes, order))

    def sum(self) -> Sum:
        return Sum(self._builder)

    @contextmanager
    def loop(self, start: Value | int, stop: Value) -> Iterator[Value]:
        """Repeat the block's instructions for each index from `start` up to `stop`."""
        builder, before = self._builder, self._builder.block
        test, body, after = (self._function.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        index = builder.phi(_INDEX)
        index.add_incoming(self._index(start), before)
        builder.cbranch(builder.icmp_signed("<", index, stop.code), body, after)
        builder.position_at_end(body)
        yield self._value(index)
        index.add_incoming(builder.add(index, _INDEX(1)), builder.block)
        builder.branch(test)
        builder.position_at_end(after)

    def compile(self) -> "VectorKernel":
        self._builder.ret_void()
        return VectorKernel(machine_code(self._function.module), self._names)

    def _pointer(self, array: str, at: Value | int, kind: Any) -> Any:
        builder = self._builder
        if array not in self._names:
            self._names.append(array)
        slot = builder.gep(self._function.args[0], [_INDEX(self._names.index(array))])
        base = builder.inttoptr(builder.load(slot), kind.as_pointer())
        return builder.gep(base, [self._index(at)])

    def _vector_pointer(self, array: str, start: Value | int) -> Any:
        return self._builder.bitcast(self._pointer(array, start, REAL), _VECTOR.as_pointer())

    def _vector(self, numbers: list[Any]) -> Value:
        vector = _VECTOR(ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = self._builder.insert_element(vector, number, _STORED_INDEX(lane))
        return self._value(vector)

    def _index(self, at: Value | int) -> Any:
        return at.code if isinstance(at, Value) else _INDEX(at)

    def _value(self, code: Any) -> Value:
        return Value(self._builder, code)


class VectorKernel:
    """The machine code of a program, and the names of the arrays that it uses."""

    def __init__(self, engine: Any, names: list[str]) -> None:
        self._engine, self._names = engine, names
        self._code = _CALL(engine.get_function_address("kernel"))

    def bind(self, arrays: Mapping[str, NDArray[Any]]) -> Callable[[], None]:
        """Return a function that runs the kernel on these contiguous arrays, and keeps them."""
        used = [arrays[name] for name in self._names]
        addresses = (ctypes.c_void_p * len(used))(*(array.ctypes.data for array in used))
        call = partial(self._code, addresses)
        vars(call)["kept"] = self._engine, used
        return call
