"""A Keithley 2400 SourceMeter, set to end its replies with LF."""

from sim.instrument import TextInstrument
from sim.tolerances import draws

OFFSET_V, NOISE_V, NOISE_A = 200e-6, 3e-6, 5e-11
# Its error stays within the one-year accuracy of its best ranges.
GAIN_ERRORS = {"VOLT": 1.2e-4, "CURR": 2.5e-4}
LEVELS = {"SOUR:VOLT": 210.0, "SOUR:CURR": 1.05, "SENS:VOLT:PROT": 210.0, "SENS:CURR:PROT": 1.05, "SOUR:DEL": 999.9999}
LEVELS |= {"SENS:VOLT:NPLC": 10.0, "SENS:CURR:NPLC": 10.0, "TRIG:COUN": 2500.0}
SWITCHES = (
    "OUTP",
    "SYST:RSEN",
    "SENS:FUNC:CONC",
    *(f"{a}:{b}:RANG:AUTO" for a in ("SOUR", "SENS") for b in ("VOLT", "CURR")),
)
WORDS = {"SOUR:FUNC": ("VOLT", "CURR"), "OUTP:SMOD": ("NORM", "ZERO", "HIMP", "GUAR")}
ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")


class Meter(TextInstrument):
    late_s = 6.0

    def power_on(self) -> None:
        self.state = dict.fromkeys(LEVELS, 0.0) | dict.fromkeys(SWITCHES, False)
        self.state |= {"SENS:VOLT:PROT": 21.0, "SENS:CURR:PROT": 105e-6, "SOUR:FUNC": "VOLT", "OUTP:SMOD": "NORM"}
        self.state |= {"SENS:FUNC": ["CURR"], "FORM:ELEM": list(ELEMENTS), "errors": []}

    @property
    def energized(self) -> bool:
        return bool(self.state["OUTP"])

    @property
    def forced(self) -> float:
        """The volts or amperes that it really puts out."""
        function = self.state["SOUR:FUNC"]
        return float(self.state["OUTP"] * self.state[f"SOUR:{function}"])

    def acts(self, line: bytes) -> bool:
        return line.upper().startswith((b":OUTP O", b":READ"))

    def execute(self, command: str) -> str | None:
        header, _, argument = command.upper().lstrip(":").partition(" ")
        try:
            if header.endswith("?"):
                return self._answer(header[:-1])
            self._obey(header, argument)
        except (KeyError, ValueError):
            self._error('-113,"Undefined header"')
            self.complain(f"unknown command {command!r}")
        return None

    def _error(self, text: str) -> None:
        self.state["errors"] = [*self.state["errors"], text][:10]

    def _obey(self, header: str, argument: str) -> None:
        state = self.state
        if header in LEVELS:
            if abs(float(argument)) > LEVELS[header]:
                self._error('-222,"Parameter data out of range"')
            else:
                state[header] = float(argument)
        elif header in SWITCHES:
            on = {"ON": True, "1": True, "OFF": False, "0": False}[argument]
            state["OUTP"] &= header != "SYST:RSEN" or on == state[header]
            state[header] = on or (header == "OUTP" and state["OUTP"] and self.suffers("stuck"))
        elif header in ("SENS:FUNC", "FORM:ELEM"):
            state[header] = [ELEMENTS[ELEMENTS.index(name.strip("'\""))] for name in argument.split(",")]
        elif header == "*CLS":
            state["errors"] = []
        else:
            state[header] = WORDS[header][WORDS[header].index(argument)]

    def _answer(self, header: str) -> str | None:
        state = self.state
        if header == "*IDN":
            serial = self.spec.serial or "1000001"
            return f"KEITHLEY INSTRUMENTS INC.,MODEL 2400,{serial},C30   Mar 17 2006 09:29:29/A02  /K/J"
        if header == "SYST:ERR":
            return str(state["errors"].pop(0)) if state["errors"] else '0,"No error"'
        if header != "READ":
            return str(int(state[header])) if header in SWITCHES else f"{state[header]:+.6E}"
        if not state["OUTP"]:
            self._error('+803,"Not permitted with OUTPUT off"')
            return None
        forced = state["SOUR:FUNC"]
        level, compliance = state[f"SOUR:{forced}"], state[f"SENS:{'CURR' if forced == 'VOLT' else 'VOLT'}:PROT"]
        volts, amperes, limited = self.world.meter_sees(forced == "VOLT", level, compliance, state["SYST:RSEN"])
        noise = self.world.rng.normal(0, [NOISE_V, NOISE_A])
        error = draws(self.spec.serial or self.name)[0]
        values = {"VOLT": volts + OFFSET_V + noise[0], "CURR": amperes + noise[1]}
        values = {name: value * (1 + error * GAIN_ERRORS[name]) for name, value in values.items()}
        # What is sourced but not measured is reported as programmed.
        values = {
            name: v if name in state["SENS:FUNC"] else level if name == forced else 9.91e37
            for name, v in values.items()
        }
        values |= {
            "RES": 9.91e37,
            "TIME": self.world.now_s % 1e5,
            "STAT": 4 + 8 * limited + (16384 if forced == "VOLT" else 32768),
        }
        return ",".join(f"{values[name]:+.6E}" for name in ELEMENTS if name in state["FORM:ELEM"])
