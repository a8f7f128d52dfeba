"""The PC of an in-process rehearsal: a virtual clock that can step, sleep, hang and die."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import psutil

from drivers.clock import VirtualClock
from sim.world import World


class SimulatedPc(VirtualClock):
    def __init__(self, world: World, utc_offset_s: float, speed: float | None, struck: Path) -> None:
        """`struck` is a file that outlives the process, and counts the crashes and hangs that have happened."""
        super().__init__(world.now_s, utc_offset_s, speed)
        self._world, self._struck = world, struck

    def sleep(self, duration_s: float) -> None:
        super().sleep(duration_s)
        if not self._world.schedule.faults:
            return
        self._world.glance(self.now())
        while self._world.pc_faults:
            fault = self._world.pc_faults.pop(0)
            if fault.kind == "clock-step":
                self.utc_offset_s -= fault.length_s
            elif fault.kind == "sleep":
                self.jump(fault.length_s)
            else:
                with self._struck.open("ab") as file:
                    file.write(b".")
                psutil.Process().kill() if fault.kind == "crash" else time.sleep(3600)

    @property
    def disk_is_low(self) -> bool:
        self._world.glance(self.now())
        return self._world.schedule.active("disk-low")

    def save(self) -> dict[str, Any]:
        return {"now_s": self.now(), "utc_offset_s": self.utc_offset_s, "world": self._world.save()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._world.restore(saved["world"])
        self.jump(saved["now_s"] - self.now())
        self.utc_offset_s = saved["utc_offset_s"]
        # The state is from before any crash or hang, which would otherwise strike again.
        faults, struck = self._world.schedule.faults, self._struck.stat().st_size if self._struck.exists() else 0
        fatal = sorted((fault.start_s, n) for n, fault in enumerate(faults) if fault.kind in ("crash", "hang"))
        self._world.schedule.begun.update(n for _, n in fatal[:struck])
