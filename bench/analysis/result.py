"""The figures that a kind of test is run for, as tables that the terminal, JSON and the report all show."""

import math
from dataclasses import dataclass
from typing import Any

from calibration.units import Dimension, show


@dataclass(frozen=True)
class Field:
    key: str  # in JSON, where values are in SI units
    label: str
    dimension: Dimension | None = None
    digits: int = 3
    endless: str = "unbounded"

    def show(self, value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or "-"
        if math.isinf(value):
            return self.endless
        if self.dimension is None:
            return (
                "-"
                if math.isnan(value)
                else f"{float(f'{value:.{self.digits}g}'):.7g}"
                if isinstance(value, float)
                else str(value)
            )
        return show(value, self.dimension, self.digits)


PART = Field("dut", "part")


@dataclass(frozen=True)
class Result:
    name: str
    title: str
    fields: tuple[Field, ...]
    rows: list[dict[str, Any]]
    lead: str = ""  # the conclusion, in a sentence
    note: str = ""

    def cells(self) -> list[list[str]]:
        return [[field.show(row.get(field.key)) for field in self.fields] for row in self.rows]

    def records(self) -> list[dict[str, Any]]:
        return [{field.key: row.get(field.key) for field in self.fields} for row in self.rows]
