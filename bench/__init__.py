"""The ganbench application. `open_run(path)` reads a run, finished or not."""

from typing import TYPE_CHECKING, Any

from bench.errors import BadInput

if TYPE_CHECKING:
    from bench.store.run import Run, open_run

__all__ = ["BadInput", "Run", "open_run"]


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that the command line starts without numpy and pandas.
    if name in __all__:
        from bench.store import run

        return getattr(run, name)
    raise AttributeError(f"module 'bench' has no attribute {name!r}")
