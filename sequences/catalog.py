"""The sequences that a plan can name. Other packages add theirs under the `ganbench.sequences` entry point."""

from importlib.metadata import entry_points

from sequences.contract import Sequence
from sequences.cycling.chamber import TemperatureCycling
from sequences.cycling.iol import Iol
from sequences.cycling.load_profile import LoadProfile
from sequences.htgb import Htgb
from sequences.scope.gate_ringing import GateRinging
from sequences.scope.lidar import Lidar
from sequences.scope.on_resistance import HardSwitching, Uis
from sequences.scope.pulsed_current import PulsedCurrent
from sequences.scope.short_circuit import ShortCircuit
from sequences.scope.soa import Soa
from sequences.steady import Electromigration, SteadyBias
from sequences.steps import BendTest, StepStress

BUILT_IN: dict[str, type[Sequence]] = {
    "htgb": Htgb,
    "hard-switching": HardSwitching,
    "uis": Uis,
    "gate-ringing": GateRinging,
    "lidar": Lidar,
    "pulsed-current": PulsedCurrent,
    "short-circuit": ShortCircuit,
    "soa": Soa,
    "iol": Iol,
    "load-profile": LoadProfile,
    "temperature-cycling": TemperatureCycling,
    "electromigration": Electromigration,
    "step-stress": StepStress,
    "bend-test": BendTest,
    # One sequence: the name only says which test a run was.
    **dict.fromkeys(("htrb", "htol", "h3trb", "hts", "elfr"), SteadyBias),
}


def sequence_names() -> list[str]:
    return sorted({*BUILT_IN, *entry_points(group="ganbench.sequences").names})


def find_sequence(name: str) -> type[Sequence] | None:
    if found := BUILT_IN.get(name):
        return found
    for entry in entry_points(group="ganbench.sequences", name=name):
        loaded: type[Sequence] = entry.load()
        return loaded
    return None
