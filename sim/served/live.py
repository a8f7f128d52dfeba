"""A world that follows the real clock and is shared between server threads."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sim.world import World


class LiveWorld:
    def __init__(self, world: World, truth: Path) -> None:
        self.world = world
        self._truth = truth
        self._lock = threading.RLock()
        self._origin = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._origin

    @contextmanager
    def looking(self) -> Iterator[World]:
        with self._lock:
            self.world.glance(self.now())
            yield self.world

    @contextmanager
    def changing(self) -> Iterator[World]:
        """The truth file is written before the client hears that its command was taken."""
        with self._lock:
            try:
                with self.world.changing(self.now()):
                    yield self.world
            finally:
                self.world.write_truth(self._truth)

    def tick(self) -> None:
        with self.changing():
            pass
