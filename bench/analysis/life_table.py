"""Life tables: a row for each part or group, with its time and whether it failed."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bench.analysis.kinds import Kind
from bench.analysis.result import Result
from bench.errors import BadInput
from bench.files.table import Table, read_table
from calibration import units
from lifetime import LifeData
from lifetime.data import BadRow

STATUS_WORDS = dict.fromkeys(("failed", "failure", "fail", "f"), True)
STATUS_WORDS |= dict.fromkeys(("survived", "suspended", "censored", "removed", "s"), False)
FLAG_WORDS = {"1": True, "0": False, "true": True, "false": False, "yes": True, "no": False}
ROLES = {
    "time": ("time", "ttf", "life", "time_to_failure"),
    "time_end": ("time_end", "end_time"),
    "status": ("status", "state", "failed", "event", "censored"),
    "count": ("count", "quantity", "qty", "number", "n"),
}
CONDITION_NAMES = re.compile(r"stress|duty|(temperature|temp|voltage|current|frequency|humidity)(_\w+)?|\w+_(v|c|a|hz)")


@dataclass(frozen=True)
class LifeSource:
    data: LifeData
    unit_s: float | None  # the time unit in seconds, if the source says
    simulated: bool = False
    notes: tuple[str, ...] = ()
    results: tuple[Result, ...] = ()  # what its runs found besides lives
    kind: Kind = field(default_factory=Kind)
    in_cycles: bool = False


def column_name(heading: str) -> str:
    """ "Voltage (V)" is voltage_v."""
    return re.sub(r"[\W_]+", "_", heading.lower().replace("°", "")).strip("_")


def _role(heading: str) -> tuple[str, float | None] | None:
    """What a column is for, and its time unit in seconds."""
    name = column_name(heading)
    stem, _, unit = name.rpartition("_")
    for role, names in ROLES.items():
        if name in names:
            return role, None
    for role in ("time_end", "time"):
        if stem in ROLES[role] and (unit in units.TIME.spellings or unit in ("ms", "us")):
            return role, units.parse(f"1 {unit}", units.TIME)
    return ("time", units.TIME.spellings[name]) if name in ("seconds", "minutes", "hours", "days") else None


def read_life_table(path: Path, wanted: frozenset[str] = frozenset()) -> LifeSource:
    """`wanted` names columns to take as conditions, besides those that look like one."""
    table = read_table(path, lambda cells: any((_role(cell) or [""])[0] == "time" for cell in cells), 'a column "time"')
    columns: dict[str, int] = {}
    time_units: dict[str, float | None] = {}
    conditions: dict[str, list[float]] = {}
    ignored = []
    for index, heading in enumerate(table.header):
        name, role = column_name(heading), _role(heading)
        if (role[0] if role else name) in (*columns, *conditions):
            raise BadInput(f'{path}, line {table.header_line}: "{heading}" repeats an earlier column. Keep one.')
        if role:
            columns[role[0]], time_units[role[0]] = index, role[1]
        elif name in wanted or CONDITION_NAMES.fullmatch(name):
            conditions[name] = table.numbers(index)
        elif heading:
            ignored.append(heading)
    if "status" not in columns and ignored:
        raise BadInput(
            f'{path}, line {table.header_line}: there is no column "status", so it is not clear which parts '
            f"failed. Add one, or remove the unknown columns ({', '.join(ignored)}) if all did."
        )
    unit_s = time_units["time"]
    if time_units.get("time_end") not in (None, unit_s):
        raise BadInput(f"{path}, line {table.header_line}: time and time_end have different units. Use one.")
    count = np.array(table.numbers(columns["count"])) if "count" in columns else np.ones(len(table.rows))
    if (odd := count != np.round(count)).any():
        raise table.error(int(odd.argmax()), "its count is not a whole number. Give the number of parts.")
    try:
        data = LifeData(
            table.numbers(columns["time"]),
            _failed(table, columns["status"]) if "status" in columns else True,
            time_end=table.numbers(columns["time_end"]) if "time_end" in columns else math.nan,
            count=count,
            conditions=conditions,
        )
    except BadRow as bad:
        raise table.error(bad.row, f"{bad.cause}. Correct the row.") from None
    notes = [f"{path.name}: columns not used: {', '.join(ignored)}"] if ignored else []
    notes += [] if "status" in columns else [f"{path.name} has no status column: every part is taken as failed"]
    return LifeSource(data, unit_s, notes=tuple(notes))


def _failed(table: Table, column: int) -> list[bool]:
    flipped = column_name(table.header[column]) == "censored"
    words = STATUS_WORDS | {word: flag != flipped for word, flag in FLAG_WORDS.items()}
    for index, row in enumerate(table.rows):
        if row[column].lower() not in words:
            raise table.error(index, f'{table.header[column]} is "{row[column][:40]}". Write failed or survived.')
    return [words[row[column].lower()] for row in table.rows]
