"""The results of single pulses: output curves and their rating, withstand times, and the safe operating area."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from bench.analysis.result import PART, Field, Result
from bench.store.layout import CLIPPED, MISSING, OUT_OF_TEST
from bench.store.snapshot import Snapshot
from calibration.units import CURRENT, ENERGY, TEMPERATURE, TIME, VOLTAGE, dimension_of, show
from lifetime.current import pulsed_rating

Pulse = dict[str, Any]
PER_MM = dimension_of("A/mm")
BIAS = (Field("gate_voltage", "V_GS", VOLTAGE), Field("temperature", "temperature", TEMPERATURE))


def pulses_of(snapshot: Snapshot) -> list[Pulse]:
    """Each pulse's settings and values, its part, and its outcome: passed, failed, clipped or not captured."""
    header, pulses = snapshot.header, []
    settings = [c.name for c in header.stream("readings").columns if not c.per_dut]
    for row in (row for rows in snapshot.arrays("readings") for row in rows):
        part = int((row["drain_current_flag"] != OUT_OF_TEST).argmax())
        flags = {int(row[f"{name}_flag"][part]) for name in ("drain_current", "drain_voltage")}
        outcome = "not captured" if MISSING in flags else "clipped" if CLIPPED in flags else "passed"
        pulse: Pulse = {"dut": header.duts[part].name, "outcome": outcome, "temperature": None}
        pulse |= {name: float(row[name]) for name in settings}
        pulses.append(pulse | {m.name: float(row[m.name][part]) for m in header.measured})
    last = {pulse["dut"]: pulse for pulse in pulses}
    for verdict in snapshot.progress.verdicts:
        if verdict.status == "failed" and verdict.dut in last:
            last[verdict.dut]["outcome"] = "failed"
    return pulses


def curves_of(pulses: list[Pulse]) -> list[list[Pulse]]:
    """The measured points of each part, at each gate voltage and temperature."""
    runs = groupby(pulses, lambda pulse: (pulse["dut"], pulse["temperature"], pulse["gate_voltage"]))
    return [curve for _, run in runs if (curve := [pulse for pulse in run if pulse["outcome"] == "passed"])]


def _current_at(curve: list[Pulse], volts: float) -> float:
    """NaN outside the measured points, or where the nearest two are far apart."""
    from scipy.interpolate import PchipInterpolator

    x, first = np.unique([pulse["drain_voltage"] for pulse in curve], return_index=True)
    if not (len(x) > 1 and x[0] <= volts <= x[-1]) or np.diff(x)[max(int(x.searchsorted(volts)) - 1, 0)] > volts / 2:
        return math.nan
    return float(PchipInterpolator(x, [curve[n]["drain_current"] for n in first])(volts))


def rating(snapshot: Snapshot) -> list[Result]:
    volts, width_m = (snapshot.header.analysis[key] for key in ("rating_voltage_v", "gate_width_m"))
    pulses, at = pulses_of(snapshot), f"at V_DS = {show(volts, VOLTAGE)}"
    parts, groups = [], dict[tuple[float, float], list[float]]()
    for curve in curves_of(pulses):
        amperes, bias = _current_at(curve, volts), {field.key: curve[0][field.key] for field in BIAS}
        per_mm = amperes / (1e3 * width_m) if width_m else None
        parts.append({"dut": curve[0]["dut"], **bias, "current_a": amperes, "current_a_per_mm": per_mm})
        if math.isfinite(amperes):
            groups.setdefault((bias["gate_voltage"], bias["temperature"]), []).append(per_mm or amperes)
    unit, dimension = ("a_per_mm", PER_MM) if width_m else ("a", CURRENT)
    names = {f"mean_{unit}": "mean", f"deviation_{unit}": "std. deviation", f"rating_{unit}": "mean - 3 sigma"}
    rows = [
        {"gate_voltage": gate_v, "temperature": celsius, "parts": len(values)}
        | dict(zip(names, pulsed_rating(values), strict=True))
        for (gate_v, celsius), values in groups.items()
    ]
    lead = f"No two parts have curves that pass through V_DS = {show(volts, VOLTAGE)}, so there is no rating."
    if rated := [row for row in rows if row["parts"] > 1]:
        bias_text = " and ".join(field.show(rated[0][field.key]) for field in BIAS if rated[0][field.key] is not None)
        value = show(rated[0][f"rating_{unit}"], dimension, 3)
        lead = f"At V_GS = {bias_text}, mean - 3 sigma of the pulsed current {at} is {value}."
    lost = sum(pulse["outcome"] in ("clipped", "not captured") for pulse in pulses)
    note = f"{lost} of {len(pulses)} pulses were clipped or not captured, and are left out." if lost else ""
    summary = (*BIAS, Field("parts", "parts"), *(Field(key, label, dimension) for key, label in names.items()))
    each = (PART, *BIAS, Field("current_a", "I_D", CURRENT, 4), Field("current_a_per_mm", "per gate width", PER_MM))
    return [
        Result("rating", f"Pulsed current {at}", summary, rows, lead, note),
        Result("currents", f"Each part {at}", each, parts),
    ]


def withstand(snapshot: Snapshot) -> list[Result]:
    rows = list({pulse["dut"]: pulse for pulse in pulses_of(snapshot)}.values())
    fields = (
        PART,
        Field("outcome", "last pulse"),
        Field("bus_voltage", "bus", VOLTAGE),
        Field("width", "width", TIME),
        Field("withstand_time", "withstood", TIME, 4),
        Field("drain_current", "I_D", CURRENT),
        Field("energy", "energy", ENERGY),
        Field("junction_temperature", "T_J, estimated", TEMPERATURE),
    )
    lead = "No withstand time was measured."
    if times := [row["withstand_time"] for row in rows if math.isfinite(row["withstand_time"])]:
        mean, deviation, _ = (show(value, TIME, 3) for value in pulsed_rating(times))
        lead = f"{len(times)} of {len(rows)} parts were seen to fail, the first after {show(min(times), TIME, 3)}"
        lead += f"; the mean is {mean} and the standard deviation {deviation}." if len(times) > 1 else "."
    note = "T_J is the starting temperature plus 6.73e-5 x (power / die area) x sqrt(time), in SI units."
    return [Result("withstand", f"Short circuit, {snapshot.header.analysis['fault']}", fields, rows, lead, note)]


def safe_area(snapshot: Snapshot) -> list[Result]:
    pulses = [pulse | {"area": "inside" if pulse["inside"] else "outside"} for pulse in pulses_of(snapshot)]
    counts = [
        {"area": area, "pulses": len(mine := [pulse for pulse in pulses if pulse["area"] == area])}
        | {outcome: sum(pulse["outcome"] == outcome for pulse in mine) for outcome in ("passed", "failed")}
        for area in ("inside", "outside")
    ]
    inside, outside = (f"{count['failed']} of {count['pulses']}" for count in counts)
    lead = f"Inside the datasheet's area, {inside} pulses failed a part; outside it, {outside} did."
    point = (Field("bus_voltage", "V_DS", VOLTAGE), Field("set_current", "I_D", CURRENT), Field("width", "width", TIME))
    failures = [pulse for pulse in pulses if pulse["outcome"] == "failed"]
    where, note = Field("area", "datasheet's area"), "Pulses that were clipped or not captured count as neither."
    return [
        Result(
            "soa",
            "Safe operating area",
            (where, *(Field(k, k) for k in ("pulses", "passed", "failed"))),
            counts,
            lead,
            note,
        ),
        Result(
            "soa_failures",
            "Where parts failed",
            (PART, *point, BIAS[1], where, Field("energy", "energy", ENERGY)),
            failures,
        ),
    ]
