"""The one reader for tables, as spreadsheets and people save them."""

import csv
import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bench.errors import BadInput
from bench.files.text import read_text

MOST_BYTES = 100_000_000
MOST_TITLE_ROWS = 50
DELIMITERS = (",", ";", "\t", "|")

_PLAIN = r"[+-]?(\d+({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+({mark}\d*)?"
_FORMS = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".format(mark=f"[{mark}]", group=f"[{group} '’]"), re.ASCII)
    for mark, group in ((".", ","), (",", "."))
}


def _tidy(cell: str) -> str:
    return cell.replace("\xa0", " ").replace("\u202f", " ").replace("−", "-").strip(" \t\u200b\ufeff")


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]

    def error(self, row: int, message: str) -> BadInput:
        return BadInput(f"{self.path}, line {self.lines[row]}: {message}")

    def numbers(self, column: int) -> list[float]:
        """NaN for an empty cell."""
        values = []
        for index, row in enumerate(self.rows):
            cell = row[column]
            if cell.isascii() and cell.isdigit():
                value = float(cell)
            elif cell.lower() in ("", "na", "n/a", "nan", "null", "none", "-", "#n/a"):
                value = math.nan
            else:
                value = self._number(index, column)
            if math.isinf(value):
                raise self.error(index, f'{self.header[column]} is "{cell[:40]}", which is too large.')
            values.append(value)
        return values

    def _number(self, index: int, column: int) -> float:
        cell, name = self.rows[index][column], self.header[column]
        readings = {
            float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(mark, "."))
            for mark in self._decimal_marks
            if _FORMS[mark].fullmatch(cell)
        }
        if len(readings) == 1:
            return readings.pop()
        if readings:
            choices = " or ".join(f"{value:g}" for value in sorted(readings))
            raise self.error(index, f'{name} "{cell}" could be {choices}. Save the table without digit grouping.')
        raise self.error(
            index,
            f'{name} is "{cell[:40]}", which is not a number in the style of the rest. Write a plain number.',
        )

    @cached_property
    def _decimal_marks(self) -> str:
        """The marks that the table's numbers leave possible."""
        has_comma = False
        for row in self.rows:
            for cell in row:
                if "," in cell or "." in cell:
                    marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
                    if len(marks) == 1:
                        return marks[0]
                    has_comma |= bool(marks) and "," in cell
        return "." if self.delimiter == "," and not has_comma else ".,"


def read_table(path: Path, is_header: Callable[[list[str]], bool], wanted: str) -> Table:
    """The table under the first row that `is_header` accepts. `wanted` describes that row."""
    lines = read_text(path, MOST_BYTES).split("\n")
    for start, line in enumerate(lines[:MOST_TITLE_ROWS]):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            header = [
                _tidy(cell)
                for cell in next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            ]
            # With one column, a comma below is a decimal mark.
            if is_header(header) and (len(header) > 1 or not any(d in line for d in DELIMITERS)):
                return _read_body(path, lines, start, header, delimiter if len(header) > 1 else ";")
    raise BadInput(f"{path}: no header row was found in its first {MOST_TITLE_ROWS} lines. It needs {wanted}.")


def _read_body(path: Path, lines: list[str], start: int, header: list[str], delimiter: str) -> Table:
    rows, numbers = [], []
    reader = csv.reader(io.StringIO("\n".join(lines[start + 1 :])), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            row = [_tidy(cell) for cell in cells]
            # A spreadsheet's #DIV/0! is a bad cell, not a comment.
            if not any(row) or re.match(r"#(\s|$)", row[0]) or row == header:
                continue
            numbers.append(start + 1 + reader.line_num)
            if any(row[len(header) :]):
                raise BadInput(
                    f"{path}, line {numbers[-1]}: it has more cells than the header. "
                    f'Put quotes around any cell that holds a "{delimiter}".'
                )
            rows.append(row + [""] * (len(header) - len(row)))
    except csv.Error as error:
        raise BadInput(f"{path}, line {start + 1 + reader.line_num}: {error}. Look for an open quote.") from None
    if not rows:
        raise BadInput(f"{path}: there are no rows under its header on line {start + 1}. Add some.")
    return Table(path, delimiter, header, start + 1, rows, numbers)
