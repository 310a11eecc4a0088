"""The base of all sections of a study file: forgiving spelling, strict content, clear errors."""

import re
from collections.abc import Collection, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.parameter_values import ParameterValues
from cahnflow.config.parsing.text import fold
from cahnflow.core.errors import InputError, excerpt, suggest

INTERNAL_KEYS = {
    "sha256",
    "misread_before",
    "misread",
    "misread_sides",
    "inner_points",
    "bounds",
    "discontinuous",
    "conservative",
}


class KeyedError(InputError):
    """An input error that concerns one key of the section being checked."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(f"{key}: {reason}")
        self.key, self.reason = key, reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.key, self.reason)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Prefix input errors with a dotted key, or with a text that ends in a colon and a space."""
    try:
        yield
    except InputError as error:
        if place.endswith(": "):
            raise InputError(f"{place}{error}") from None
        if isinstance(error, KeyedError):
            raise KeyedError(f"{place}.{error.key}", error.reason) from None
        raise KeyedError(place, str(error)) from None


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"got {str(value).lower()}. Write a number.")
    return value


def read_formula(value: Any) -> str:
    """Return a normalised formula. Its names are checked later, once the parameters are known."""
    if not isinstance(_not_boolean(value), str | int | float):
        raise InputError(f'got {excerpt(value)}. Write a formula, such as "x*(1-x)".')
    return formulas.normalise(str(value))


def read_coefficient(value: Any) -> str:
    """Return the formula of a coefficient, in which T would more likely be a temperature than t."""
    if isinstance(value, str) and re.search(r"(?<![\w.])T(?!\w)", value):
        raise InputError(
            "names have no letter case, so T would be the time t. Write t for the time, and give "
            "a temperature another name under 'parameters', such as temp."
        )
    return read_formula(value)


def is_formula(value: Any) -> bool:
    """Return whether a value is text that is not meant as a plain number."""
    try:
        float(value)
    except (ValueError, TypeError, OverflowError):
        return isinstance(value, str) and not _DIGITS_ALONE.fullmatch(value)
    return False


def read_number(value: Any, info: ValidationInfo) -> Any:
    """Return a number as it is given, or the value of its formula if parameters are in reach."""
    if is_formula(_not_boolean(value)) and info.context:
        return info.context.evaluate(read_formula(value))
    return value


def read_as(kind: Any, value: Any, info: ValidationInfo) -> float:
    """Return a value as a number of one kind. A union would report an error for each kind."""
    return _adapter(kind).validate_python(value, context=info.context)


@cache
def _adapter(kind: Any) -> TypeAdapter[float]:
    return TypeAdapter(kind)


def or_formula(kind: Any) -> PlainValidator:
    """Return the validator of a number of this kind that may instead vary, as a formula."""

    def read(value: Any, info: ValidationInfo) -> float | str:
        if is_formula(value) and formulas.names_in(read_formula(value)) & {*formulas.VARIABLES}:
            return read_coefficient(value)
        return read_as(kind, value, info)

    return PlainValidator(read, json_schema_input_type=kind | str)


def listed(item: Any) -> BeforeValidator:
    """Return a validator that puts a single value in a list, so that 1D needs no brackets."""
    return BeforeValidator(
        lambda given: [given] if isinstance(given, str | int | float) else given,
        json_schema_input_type=tuple[item, ...] | item,
    )


_DIGITS_ALONE = re.compile(r"[-+]?[\d\s.,]*(?:[eE][-+]?\d+)?")  # such as 0,5
_NUMERIC = BeforeValidator(read_number)
_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})
# Adding zero turns -0.0 into 0.0, which would otherwise be another run.
Real = Annotated[float, Field(allow_inf_nan=False), _NUMERIC, AfterValidator(lambda x: x + 0.0)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), _NUMERIC]
NonNegative = Annotated[Real, Field(ge=0)]
Count = Annotated[int, Field(gt=0), _NUMERIC]
Whole = Annotated[int, Field(ge=0), _NUMERIC]
Formula = Annotated[str, BeforeValidator(read_formula), _TEXT_OR_NUMBER]
Coefficient = Annotated[str, BeforeValidator(read_coefficient), _TEXT_OR_NUMBER]


class Section(BaseModel):
    """An immutable group of settings, which normalises its keys and refuses unknown ones."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @classmethod
    def keys_taken(cls, given: Collection[str]) -> Set[str]:
        """Return the keys that have a meaning in a section with the `given` ones."""
        return cls.model_fields.keys()

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            return given
        fields = {field.alias or key: field for key, field in cls.model_fields.items()}
        keywords = keywords_of(cls)
        section = fold_keys(given)
        for key, value in section.items():
            if key not in fields:
                raise unknown_key(key, fields)
            if key in keywords and not (value is None and fields[key].default is None):
                section[key] = match_keyword(
                    key, _chosen(value, keywords[key], info), keywords[key]
                )
        return section


class UserFile(Section):
    """A section that names one of the user's files."""

    file: str
    """The path of the file, relative to the study file."""
    sha256: SkipJsonSchema[str] = ""
    """The digest of the file's content, which stands for the path in a run's identity."""


def fold_keys(section: Mapping[Any, Any]) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in section.items():
        if fold(key) in folded:
            raise KeyedError(fold(key), "duplicate key. Keep one of the two.")
        folded[fold(key)] = value
    return folded


def unknown_key(key: str, known: Mapping[str, Any]) -> KeyedError:
    if key[:1].isdigit():
        return KeyedError(key, "unknown key. Is it half of a number? Write 0.5, not 0,5.")
    return KeyedError(key, f"unknown key. {suggest(key, known.keys() - INTERNAL_KEYS)}")


@cache
def keywords_of(section: type[BaseModel]) -> dict[str, tuple[Any, ...]]:
    """Return the allowed values of each key that takes one of a few fixed values."""
    return {
        key: get_args(kind)
        for key, field in section.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))  # it may be optional
        if get_origin(kind) is Literal
    }


def _chosen(value: Any, choices: tuple[Any, ...], info: ValidationInfo) -> Any:
    """Return the value of a formula for a choice among numbers, or else the value as it is."""
    with suppress(InputError):  # the error that lists the choices says more
        return read_number(value, info) if isinstance(choices[0], int) else value
    return value


def match_keyword(key: str, value: Any, choices: tuple[Any, ...]) -> Any:
    def plain(word: Any) -> str:
        return fold(word).replace("_", "-").replace(" ", "-").removesuffix(".0")

    for choice in choices:
        if plain(choice) == plain(value):
            return choice
    options = suggest(fold(value), map(str, choices))
    raise KeyedError(key, f"{excerpt(value)} is not known. {options}")


_MESSAGES = {
    "missing": "this key is required. Add it.",
    "finite_number": "got {got}. Write a finite number, not NaN or infinity.",
    "greater_than": "got {got}. Write a number greater than {gt:g}.",
    "greater_than_equal": "got {got}. Write a number of at least {ge:g}.",
    "less_than_equal": "got {got}. Write a number of at most {le:g}.",
    "float_parsing": "got {got}. Write a number with a decimal point, such as 0.5 or 1e-3.",
    "float_type": "got {got}. Write one number; several values go under 'sweep'.",
    "int_from_float": "got {got}. Write a whole number.",
    "int_parsing": "got {got}. Write a whole number.",
    "int_type": "got {got}. Write one whole number; several values go under 'sweep'.",
    "tuple_type": "got {got}. Write a list in square brackets.",
    "too_short": "got {got}. Give at least {min_length} entries.",
    "too_long": "got {actual_length:,} entries; the limit is {max_length:,}.",
    "model_type": "got {got}. Write a section of keys and values, as in {{key: value}}.",
    "dict_type": "got {got}. Write a section of keys and values, as in {{key: value}}.",
    "string_type": "got {got}. Write some text, or remove the key.",
    "bool_parsing": "got {got}. Write true or false.",
}


def validate[S: BaseModel](
    section: type[S], given: Any, parameters: ParameterValues | None = None
) -> S:
    """Build a section, or raise an InputError with the first bad key and how to fix it.

    With `parameters`, any number may be a formula in them.
    """
    try:
        return section.model_validate(given, context=parameters)
    except ValidationError as failure:
        error = failure.errors()[0]
    path, context = [str(part) for part in error["loc"]], error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, KeyedError):
        path.append(cause.key)
        reason = cause.reason
    elif cause is not None:
        reason = str(cause)
    elif error["type"] in _MESSAGES:
        reason = _MESSAGES[error["type"]].format(got=excerpt(error["input"]), **context)
    else:
        reason = f"got {excerpt(error['input'])}. {error['msg']}."
    raise KeyedError(".".join(path), reason) if path else InputError(reason)
