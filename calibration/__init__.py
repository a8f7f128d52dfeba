"""Units, the signal chains that turn volts at a pin into a quantity, and their calibration records."""

from calibration.units import CURRENT, RESISTANCE, TEMPERATURE, VOLTAGE

__all__ = ["CURRENT", "RESISTANCE", "TEMPERATURE", "VOLTAGE"]
