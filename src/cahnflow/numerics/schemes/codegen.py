"""Formulas as LLVM instructions, for single numbers or for vectors of them."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

from cahnflow.config.parsing.derivatives import derive
from cahnflow.config.parsing.scalars import on_numbers

REAL = ir.DoubleType()
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_COMPARISONS |= {"equal": "==", "not_equal": "!="}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt"}


def emit_formula(builder: Any, formula: str, variables: Mapping[str, Any], order: int = 0) -> Any:
    """Emit a formula, or its derivative by u, and return the result. All values have u's type.

    An operation on values from the function's first block goes there too, and so out of any loop.
    """
    recording, kind = _Recording(), variables["u"].type
    recorded = {name: recording("variable", name) for name in variables}
    result = derive(formula, recorded, recording, "u", order)
    needed = {result}
    for operation, outcome in reversed(recording.operations.items()):
        needed.update(operation[1:] if outcome in needed else ())

    values: dict[Any, Any] = {x: kind(x) for x in needed if isinstance(x, float)}
    for (name, *operands), outcome in recording.operations.items():
        if name == "variable":
            values[outcome] = variables[operands[0]]
        elif outcome in needed:
            given = [values[operand] for operand in operands]
            entry = builder.function.entry_basic_block
            is_invariant = all(getattr(x, "parent", entry) is entry for x in given)
            with builder.goto_entry_block() if is_invariant else nullcontext():
                values[outcome] = _emit(builder, name, given)
    return values[result]


def machine_code(module: Any) -> Any:
    """Compile a module for this processor, and return the engine that holds its functions."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), jit=True
    )
    code = llvm.parse_assembly(str(module))
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(code, passes)
    engine = llvm.create_mcjit_compiler(code, machine)
    engine.finalize_object()
    return engine


class _Result(NamedTuple):
    """A reference to a variable, or to the result of an earlier operation."""

    number: int


class _Recording:
    """An arithmetic that only lists its operations, each once, in the simplest terms."""

    def __init__(self) -> None:
        self.operations: dict[tuple[Any, ...], _Result] = {}

    def __call__(self, name: str, *operands: Any) -> Any:
        if all(isinstance(operand, float) for operand in operands):
            return on_numbers(name, *operands)
        a, b = operands[0], operands[-1]
        match name:
            case "power" if b in range(1, 17):
                return a if b == 1 else self("multiply", a, self("power", a, b - 1))
            case "multiply" if 1.0 in operands:
                return b if a == 1 else a
            case "positive":
                return a
            case "negative":
                return self("multiply", -1.0, a)
            case "sign":
                return self("subtract", self("greater", a, 0.0), self("less", a, 0.0))
            case "mod":
                return self("subtract", a, self("multiply", b, self("floor", self("divide", a, b))))
            case "minimum" | "maximum":
                first = self("less_equal" if name == "minimum" else "greater_equal", a, b)
                return self("where", first, a, b)
        return self.operations.setdefault((name, *operands), _Result(len(self.operations)))


def _emit(builder: Any, name: str, operands: list[Any]) -> Any:
    kind = operands[0].type
    if name in _INSTRUCTIONS:
        return getattr(builder, _INSTRUCTIONS[name])(*operands)
    if name in _COMPARISONS:
        return builder.uitofp(builder.fcmp_ordered(_COMPARISONS[name], *operands), kind)
    if name == "where":
        return builder.select(builder.fcmp_unordered("!=", operands[0], kind(0.0)), *operands[1:])
    if name in _INTRINSICS:
        width = "" if kind == REAL else f"v{kind.count}"
        return _call(builder, f"llvm.{_INTRINSICS[name]}.{width}f64", operands)
    name = "pow" if name == "power" else name.replace("arc", "a")
    if kind == REAL:
        return _call(builder, name, operands)
    result = kind(ir.Undefined)
    for lane in map(ir.IntType(32), range(kind.count)):  # the C library takes single numbers
        value = _call(builder, name, [builder.extract_element(x, lane) for x in operands])
        result = builder.insert_element(result, value, lane)
    return result


def _call(builder: Any, name: str, operands: list[Any]) -> Any:
    signature = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, operands)
