"""Tables of cases, as spreadsheets export them: a dotted key a column, a case a row."""

import csv
import io
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from cahnflow.reading import limits
from cahnflow.reading.text import clean, fold, read_text
from cahnflow.reading.yaml_file import parse_scalar, parse_yaml
from cahnflow.refusal import InputError, excerpt

type _Rows = list[tuple[int, list[str]]]  # each row with its line number

_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d*,\d+(e[-+]?\d+)?$", re.IGNORECASE)
_DECIMAL_POINT = re.compile(r"[-+\u2212]?\d*\.\d+(e[-+]?\d+)?$", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}$")


def read_cases(path: Path, sections: Collection[str]) -> list[dict[str, Any]]:
    """The rows below the header. An empty cell leaves the study's own value in place."""
    try:
        separator, header, rows = _split(read_text(path), sections)
        decimal_mark = _decimal_mark(separator, rows)
        return [_case(header, line, cells, decimal_mark) for line, cells in rows]
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _split(text: str, sections: Collection[str]) -> tuple[str, list[str], _Rows]:
    """Find the header: the first line that, split at some separator, holds a dotted key."""

    def keys_in(line: str, separator: str) -> int:
        cells = map(fold, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
        return sum(
            bool(re.fullmatch(r"\w+(\.\w+)+|ranks", cell)) and cell.split(".")[0] in sections
            for cell in cells
        )

    lines = text.split("\n")
    for start, line in enumerate(lines[:100]):
        separator = max(",;\t|", key=lambda candidate: keys_in(line, candidate))
        if keys_in(line, separator):
            body = "\n".join(lines[start:])
            break
    else:
        raise InputError(
            "found no header. One row must name the settings by dotted keys, such as "
            "model.epsilon, split by commas, semicolons or tabs."
        )
    if not re.search("[,;\t|]", line):
        separator = "\t"  # one column: a comma in it is a decimal mark
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True)
    header = [fold(clean(cell)) for cell in next(reader)]
    if repeated := [key for key in header if key and header.count(key) > 1]:
        raise InputError(f"line {start + 1}: duplicate column '{repeated[0]}'. Keep one.")
    rows: _Rows = []
    for row in reader:
        cells = [cell.strip() for cell in row]
        # A comment begins with "# ", unlike a spreadsheet's #N/A, which must not pass unseen.
        if any(cells) and not cells[0].startswith("# "):
            rows.append((start + reader.line_num, cells))
        if len(rows) > limits.RUNS_IN_STUDY:
            raise InputError(f"more rows than the limit of {limits.RUNS_IN_STUDY:,} runs a study.")
    if not rows:
        raise InputError("there are no cases below the header. Add a row for each.")
    return separator, header, rows


def _decimal_mark(separator: str, rows: _Rows) -> str | None:
    """The mark that the table's clear numbers use; None where they leave it open."""
    clear = [cell for _, cells in rows for cell in cells if not _MAYBE_THOUSANDS.match(cell)]
    comma = any(map(_DECIMAL_COMMA.match, clear))
    point = any(map(_DECIMAL_POINT.match, clear))
    if comma != point:
        return "," if comma else "."
    return None if comma or separator == ";" else "."


def _case(header: list[str], line: int, cells: list[str], mark: str | None) -> dict[str, Any]:
    named = max(index for index, key in enumerate(header) if key) + 1
    if len(cells) < named or any(cells[named:]):
        raise InputError(
            f"line {line} has {len(cells)} cells, and the header {named}. Give each column a "
            "cell, and put a value that contains the separator, such as 0,5, in quotes."
        )
    case = {}
    for key, cell in zip(header, cells, strict=False):
        if cell and not key:
            raise InputError(f"line {line}: {excerpt(cell)} is in a column with no key. Name it.")
        if cell:
            try:
                case[key] = _cell_value(clean(cell), mark)
            except InputError as error:
                raise InputError(f"line {line}, column {key}: {error}") from None
    return case


def _cell_value(cell: str, decimal_mark: str | None) -> Any:
    if re.fullmatch(r"#[A-Z/0]+[!?]?", cell):
        raise InputError(f"{cell} is a spreadsheet's error. Mend that cell, and export it again.")
    if _MAYBE_THOUSANDS.match(cell) and cell[-4] != decimal_mark:
        raise InputError(
            f"'{cell}' is ambiguous: its '{cell[-4]}' may mark decimals or thousands. "
            f"Write {cell[:-4]}{cell[-3:]} or {cell}0."
        )
    if _DECIMAL_COMMA.match(cell):
        return parse_scalar(cell.replace(",", "."))
    if cell[0] in "[{" and decimal_mark != "." and re.search(r"\d,\d", cell):
        raise InputError(
            f"{excerpt(cell)} is ambiguous: its commas may mark decimals. In a list, write "
            "decimal points, and a space after each comma."
        )
    return parse_yaml(cell) if cell[0] in "[{" else parse_scalar(cell)
