"""The drivers that a station can name. Other packages add theirs under the `ganbench.drivers` entry point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any, Literal

from drivers import abilities as can
from drivers import bk4055b, bk9173b, pid, usb6001
from drivers.abilities import Converter, Instrument, Setup
from drivers.clock import Clock

LinkKind = Literal["visa", "modbus", "daqmx"]


@dataclass(frozen=True)
class Driver:
    """What can be known about an instrument without connecting to it."""

    build: Callable[[Any, Setup, Clock], Instrument]  # from the link that `link` names
    link: LinkKind
    channels: Mapping[type, tuple[str, ...]]  # for each ability; "" where there is only one
    required_limits: tuple[str, ...]
    spans: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    converter: Converter | None = None
    baud: int = 9600


BUILT_IN = {
    "bk9173b": Driver(
        bk9173b.Bk9173b,
        "visa",
        {can.VoltageSource: ("1", "2")},
        required_limits=("voltage", "current"),
        spans={"voltage": bk9173b.VOLTAGE_SPAN_V, "current": (0.0, 10.0)},
        baud=57600,
    ),
    "bk4055b": Driver(
        bk4055b.Bk4055b,
        "visa",
        {can.PulseSource: ("1", "2")},
        required_limits=("voltage",),
        spans={
            "voltage": bk4055b.VOLTAGE_SPAN_V,
            "frequency": bk4055b.FREQUENCY_SPAN_HZ,
            "time": (bk4055b.SHORTEST_PULSE_S, 1e6),
        },
    ),
    "cn7500": Driver(pid.PidController, "modbus", {can.TemperatureController: ("",)}, required_limits=("temperature",)),
    "usb6001": Driver(
        usb6001.Usb6001,
        "daqmx",
        {
            can.AnalogInputs: usb6001.INPUTS,
            can.AnalogOutputs: usb6001.OUTPUTS,
            can.DigitalLines: usb6001.LINES,
        },
        required_limits=(),
        spans={"voltage": usb6001.OUTPUT_SPAN_V},
        converter=usb6001.CONVERTER,
    ),
}


def driver_names() -> list[str]:
    return sorted({*BUILT_IN, *entry_points(group="ganbench.drivers").names})


def find_driver(name: str) -> Driver | None:
    if found := BUILT_IN.get(name):
        return found
    for entry in entry_points(group="ganbench.drivers", name=name):
        loaded: Driver = entry.load()
        return loaded
    return None


def open_link(kind: LinkKind, address: str | None, *, baud: int, parity: str, unit: int) -> Any:
    """A real link, not yet connected. The client libraries are slow to import, so each loads on demand."""
    if kind == "daqmx":
        from drivers.daq_process import RenewablePort

        return RenewablePort(address)
    assert address is not None
    if kind == "modbus":
        from drivers.modbus import ModbusLink

        return ModbusLink(address, baud, parity, unit)
    from drivers.visa import VisaWire

    return VisaWire(address, baud)
