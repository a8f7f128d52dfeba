"""An oven behind an Omega CN7500 controller. The parts lag the air, and the air lags the set point."""

import math
from typing import NamedTuple

from sim.instrument import Instrument

ROOM_C = 23.0
FULL_POWER_C = 400.0  # where the oven would end up with its heater always on


class Lags(NamedTuple):
    wall_s: float
    control_s: float
    board_s: float


OVEN, HEATER_BLOCK = Lags(3000.0, 120.0, 60.0), Lags(60.0, 5.0, 2.0)

RUN, WRITE_ENABLE, CELSIUS, DECIMAL_POINT = 0x0814, 0x0810, 0x0811, 0x0812
BITS = {RUN: "run", WRITE_ENABLE: "writable", CELSIUS: "celsius", DECIMAL_POINT: "decimal"}
WORDS = {0x1001: "set_point", 0x1002: "high", 0x1003: "low", 0x1004: "sensor", 0x1005: "method"}
NO_SENSOR = 0x8003
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3


class ModbusException(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code}")
        self.code = code


class Oven(Instrument):
    late_s = 0.7
    lags = OVEN

    def power_on(self) -> None:
        if self.state:
            # Settings are in EEPROM, and running is the default: it comes back heating.
            self.state["run"] = True
            return
        self.state = {"air_c": ROOM_C, "board_c": ROOM_C, "set_point": 250, "high": 3000, "low": -500}
        self.state |= {"sensor": 11, "method": 0, "run": False, "writable": False, "celsius": True}
        self.state |= {"decimal": True, "eeprom_writes": 0}

    @property
    def energized(self) -> bool:
        wants_heat = self.state["set_point"] / 10 > ROOM_C or self.suffers("overheat")
        return bool(self.state["run"] and wants_heat) and not self.suffers("power-cycle")

    @property
    def steady(self) -> bool:
        air_c, board_c = float(self.state["air_c"]), float(self.state["board_c"])
        return abs(self._goal()[0] - air_c) + abs(air_c - board_c) < 0.02

    def evolve(self, duration_s: float, speed: float) -> None:
        state, duration_s = self.state, duration_s * speed
        while duration_s > 0:
            step_s = duration_s if self.steady else min(duration_s, self.lags.control_s / 12)
            goal_c, lag_s = self._goal()
            state["air_c"] += (goal_c - state["air_c"]) * -math.expm1(-step_s / lag_s)
            state["board_c"] += (state["air_c"] - state["board_c"]) * -math.expm1(-step_s / self.lags.board_s)
            duration_s -= step_s

    def _goal(self) -> tuple[float, float]:
        """The temperature that the air is heading for, and its time constant."""
        air_c, wanted_c = self.state["air_c"], self.state["set_point"] / 10
        if not self.state["celsius"]:
            wanted_c = (wanted_c - 32) / 1.8
        if not self.energized or self.suffers("heater-loss") or self.suffers("open-sensor"):
            return ROOM_C, self.lags.wall_s
        rate = (wanted_c - air_c) / self.lags.control_s
        if self.suffers("overheat") or rate > (FULL_POWER_C - air_c) / self.lags.wall_s:
            return FULL_POWER_C, self.lags.wall_s
        if rate < (ROOM_C - air_c) / self.lags.wall_s:
            return ROOM_C, self.lags.wall_s
        return wanted_c, self.lags.control_s

    def read_words(self, address: int, count: int) -> list[int]:
        if not 1 <= count <= 8:
            raise self._exception(ILLEGAL_VALUE, f"read of {count} words")
        return [self._word(each) & 0xFFFF for each in range(address, address + count)]

    def write_word(self, address: int, value: int) -> None:
        if address not in WORDS:
            raise self._exception(ILLEGAL_ADDRESS, f"write to {address:#06x}")
        value -= 0x10000 if value & 0x8000 else 0
        if self.state["writable"]:
            if address == 0x1001:
                value = min(max(value, self.state["low"]), self.state["high"])
            self.state[WORDS[address]] = value
            self.state["eeprom_writes"] += 1

    def read_bit(self, address: int) -> bool:
        if address not in BITS:
            raise self._exception(ILLEGAL_ADDRESS, f"read of bit {address:#06x}")
        return bool(self.state[BITS[address]])

    def write_bit(self, address: int, value: bool) -> None:
        self.read_bit(address)
        stuck = address == RUN and not value and self.suffers("stuck")
        if (self.state["writable"] or address == WRITE_ENABLE) and not stuck:
            self.state[BITS[address]] = value

    def _word(self, address: int) -> int:
        if address in WORDS:
            return int(self.state[WORDS[address]])
        if address != 0x1000:
            raise self._exception(ILLEGAL_ADDRESS, f"read of {address:#06x}")
        if self.suffers("open-sensor"):
            return NO_SENSOR
        celsius = self.state["air_c"] + self.world.rng.normal(0, 0.05)
        return round(10 * float(celsius if self.state["celsius"] else celsius * 1.8 + 32))

    def _exception(self, code: int, what: str) -> ModbusException:
        self.complain(f"illegal {what}")
        return ModbusException(code)
