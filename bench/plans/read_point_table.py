"""A curve tracer's table: a row for each part, and a column for each parameter, with its unit."""

import math
import re
from pathlib import Path

from bench.errors import BadInput
from bench.files.table import Table, heading_parts, is_number, read_table
from bench.plans.read_points import PARAMETERS
from calibration import units

PART_HEADINGS = ("dut", "part", "name", "device", "serial", "sn", "id", "sample", "unit")
HEADINGS = {
    "vth": "vth",
    "vgsth": "vth",
    "vt": "vth",
    "rdson": "rds_on",
    "ron": "rds_on",
    "igss": "igss",
    "idss": "idss",
}


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _parameter(heading: str) -> tuple[str, str] | None:
    """Which parameter, and its unit: from "Rds(on) (mΩ)", "VGS(th) [V]" or "igss_uA"."""
    for name, unit in ((heading, ""), heading_parts(heading), re.split(r"[_ ](?=[^_ ]*$)|$", heading)[:2]):
        if _squeezed(name) in HEADINGS:
            return HEADINGS[_squeezed(name)], unit
    return None


def read_parameters(path: Path) -> tuple[dict[str, dict[str, float]], dict[str, int], list[str]]:
    """Each part's values in SI units, the line that it is on, and the columns that were not used."""
    wanted = f"a part column and any of {', '.join(PARAMETERS)}"
    table = read_table(path, lambda cells: any(map(_parameter, cells)) and len(cells) > 1, wanted)
    headings = list(map(_squeezed, table.header))
    if (names := next((headings.index(name) for name in PART_HEADINGS if name in headings), None)) is None:
        raise BadInput(f'{path}, line {table.header_line}: no column names the parts. Head one "part".')
    columns: dict[str, list[float]] = {}
    for column, heading in enumerate(table.header):
        if found := _parameter(heading):
            if found[0] in columns:
                raise BadInput(f'{path}, line {table.header_line}: "{heading}" repeats an earlier column. Keep one.')
            columns[found[0]] = _values(table, column, *found)
    parts: dict[str, dict[str, float]] = {}
    for index, row in enumerate(table.rows):
        if not row[names] or row[names].casefold() in map(str.casefold, parts):
            raise table.error(index, f'its part, "{row[names]}", is missing or is there twice. Give each part one row.')
        parts[row[names]] = {key: values[index] for key, values in columns.items() if not math.isnan(values[index])}
        if not parts[row[names]]:
            raise table.error(index, f"{row[names]} has no value. Fill it in, or remove the row.")
    unused = [heading for n, heading in enumerate(table.header) if heading and n != names and not _parameter(heading)]
    return parts, dict(zip(parts, table.lines, strict=True)), unused


def _values(table: Table, column: int, key: str, unit: str) -> list[float]:
    dimension, heading = PARAMETERS[key].dimension, table.header[column]
    if unit:
        try:
            size = units.parse(f"1 {unit}", dimension)
        except ValueError as error:
            cause = "could be milli or mega" if "mega" in str(error) else f"is not a unit of {dimension.name}"
            raise BadInput(
                f'{table.path}, line {table.header_line}: "{unit}" {cause}. '
                f'Head the column "{key} ({dimension.symbol})" or "{key} (m{dimension.symbol})", say.'
            ) from None
        return [float(f"{value * size:.12g}") for value in table.numbers(column)]
    values = []
    for index, row in enumerate(table.rows):
        if is_number(row[column]):
            raise table.error(index, f'{heading} has no unit. Head its column "{heading} ({dimension.symbol})", say.')
        try:
            values.append(units.parse(row[column], dimension) if row[column] else math.nan)
        except ValueError as error:
            raise table.error(index, f"{heading}: {error}.") from None
    return values
