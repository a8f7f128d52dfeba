"""Thermocouples against NIST's tables."""

import numpy as np
import pytest

from calibration.thermocouple import Thermocouple

CELSIUS = (-65, -40, 25, 100, 150, 300)
MILLIVOLTS = {"k": (-2.416, -1.527, 1.0, 4.096, 6.138, 12.209), "t": (-2.316, -1.475, 0.992, 4.279, 6.704, 14.862)}


@pytest.mark.parametrize("kind", MILLIVOLTS)
def test_the_tables(kind):
    assert [1000 * Thermocouple(kind).volts(c) for c in CELSIUS] == pytest.approx(MILLIVOLTS[kind], abs=5e-4)
    assert Thermocouple(kind).celsius(np.array(MILLIVOLTS[kind]) / 1000) == pytest.approx(CELSIUS, abs=0.02)


def test_the_cold_junction_adds_its_voltage_not_its_temperature():
    assert Thermocouple("k", cold_junction_c=25).celsius(np.array(4.096e-3)) == pytest.approx(124.31, abs=0.01)


def test_an_amplifier_is_as_curved_as_its_thermocouple_and_its_rail_is_no_temperature():
    assert Thermocouple("k", 122.4, 1.25e-3).celsius(np.array([-0.2945, 0.7526, 5])) == pytest.approx(
        [-65, 150, np.inf], abs=0.03
    )
