"""The streams that a sequence's run stores."""

from typing import TYPE_CHECKING

from bench.store.records import Column, Stream

if TYPE_CHECKING:
    from sequences.contract import Sequence

GOOD, CLIPPED, OUT_OF_TEST = 0, 1, 2
FLAG_MEANING = "0 good; 1 clipped; 2 the part has left the test. The value is NaN unless this is 0."

STRESS_TIME = Column("stress_time", "<f8", "s", "Confirmed time under stress.")
UTC = Column("utc", "<f8", "s", "Wall clock, since 1970-01-01T00:00Z. It can step.")


def streams_for(sequence: "Sequence") -> tuple[Stream, ...]:
    readings = [STRESS_TIME, UTC]
    readings += [Column(name, "<f8", "s", f"Stress time times {rate:g}.") for name, rate in sequence.clocks.items()]
    for quantity in sequence.quantities:
        readings += [
            Column(quantity.name, "<f4", quantity.dimension.symbol, quantity.description, per_dut=True),
            Column(
                f"{quantity.name}_raw",
                "<f4",
                "V",
                "Mean at the converter, before any calibration.",
                per_dut=True,
            ),
            Column(f"{quantity.name}_flag", "u1", "1", FLAG_MEANING, per_dut=True),
        ]
    conditions = [Column(name, "<f4", unit.symbol, "As measured.") for name, unit in sequence.conditions.items()]
    captures = (
        STRESS_TIME,
        Column("dut", "<u2", "1", "The part's position in the list of parts, from 0."),
        Column("offset", "<f4", "s", "From the start of the first reading that met the criterion."),
        Column("raw", "<f4", "V", "One sample at the converter."),
    )
    return (
        Stream("readings", sequence.quantities[0].name, "stress_time", tuple(readings)),
        Stream("conditions", conditions[0].name, "utc", (STRESS_TIME, UTC, *conditions)),
        Stream("captures", "raw", "offset", captures),
    )
