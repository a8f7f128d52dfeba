"""The sequences that a plan can name. Other packages add theirs under the `ganbench.sequences` entry point."""

from importlib.metadata import entry_points

from sequences.contract import Sequence
from sequences.htgb import Htgb

BUILT_IN: dict[str, type[Sequence]] = {"htgb": Htgb}


def sequence_names() -> list[str]:
    return sorted({*BUILT_IN, *entry_points(group="ganbench.sequences").names})


def find_sequence(name: str) -> type[Sequence] | None:
    if found := BUILT_IN.get(name):
        return found
    for entry in entry_points(group="ganbench.sequences", name=name):
        loaded: type[Sequence] = entry.load()
        return loaded
    return None
