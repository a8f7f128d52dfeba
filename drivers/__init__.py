"""Links, the clock, what instruments can do, and a module for each instrument.

The names here are what a driver in another package is built from.
"""

from drivers.abilities import (
    AnalogInputs,
    AnalogOutputs,
    DigitalLines,
    Identity,
    Oscilloscope,
    PulseSource,
    Setup,
    SourceMeter,
    TemperatureController,
    VoltageSource,
)
from drivers.catalog import Driver
from drivers.clock import Clock
from drivers.guards import identify, require_range
from drivers.link import Hazard, LinkError, OutOfBand, Refused, Registers, Wire
from drivers.scpi import ScpiLink

__all__ = [
    "AnalogInputs",
    "AnalogOutputs",
    "Clock",
    "DigitalLines",
    "Driver",
    "Hazard",
    "Identity",
    "LinkError",
    "Oscilloscope",
    "OutOfBand",
    "PulseSource",
    "Refused",
    "Registers",
    "ScpiLink",
    "Setup",
    "SourceMeter",
    "TemperatureController",
    "VoltageSource",
    "Wire",
    "identify",
    "require_range",
]
