"""Which results each kind of test has."""

from collections.abc import Callable
from dataclasses import dataclass

from bench.analysis import endurance, pulses, read_points, switching
from bench.analysis.result import Result
from bench.store.snapshot import Snapshot


@dataclass(frozen=True)
class Kind:
    results: Callable[[Snapshot], list[Result]] = lambda _: []
    life_first: bool = True  # its main result is a life distribution
    has_life: bool = True  # its parts' stress times can be fitted at all


KINDS = {
    "hard-switching": Kind(switching.drift, life_first=False),
    "uis": Kind(switching.drift, life_first=False),
    "gate-ringing": Kind(switching.cycles_to_failure),
    "lidar": Kind(switching.pulse_stability, life_first=False),
    "pulsed-current": Kind(pulses.rating, life_first=False, has_life=False),
    "short-circuit": Kind(pulses.withstand, life_first=False),
    "soa": Kind(pulses.safe_area, life_first=False, has_life=False),
    **dict.fromkeys(("iol", "load-profile", "temperature-cycling"), Kind(endurance.cycling)),
    **dict.fromkeys(("htrb", "htol", "h3trb", "hts", "elfr"), Kind(endurance.qualification, life_first=False)),
    **dict.fromkeys(("step-stress", "bend-test"), Kind(endurance.steps, life_first=False, has_life=False)),
}


def kind_of(snapshot: Snapshot) -> Kind:
    return KINDS.get(snapshot.header.sequence, Kind())


def results_of(snapshot: Snapshot) -> list[Result]:
    return [*kind_of(snapshot).results(snapshot), *read_points.records(snapshot)]
