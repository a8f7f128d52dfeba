"""Kills real engines on the served bench at random moments, and checks the promises after each.

python -m benchmarks.chaos [KILLS] [SEED]
"""

import json
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psutil

import bench
from bench.store.folder import RunFolder
from benchmarks.processes import started, wait, write_plan

MOMENTS = ("start-up", "stress", "resume", "final write")
SHORT = {'"1000 h"': '"3 s"', '"10 min"': '"0 s"', '"10 s"': '"20 ms"'}
SPEED = 100_000
TIME_TOLERANCE_S = 0.5


@dataclass(frozen=True)
class Kill:
    moment: str
    safe_after_s: float | None  # None if nothing was on
    rows_counted: int


class Chaos:
    """One served bench and one run on it."""

    def __init__(self, folder: Path, rng: random.Random) -> None:
        self._rng, self._stack = rng, ExitStack()
        self._plan = write_plan(folder, SHORT)
        self._station, self._truth_file = folder / "served.toml", folder / "truth.json"
        self._folder = RunFolder(folder / "run")

    def __enter__(self) -> Self:
        files = ["--station-out", self._station, "--truth", self._truth_file]
        self._start("sim", self._plan, *files, "--speed", SPEED, "--seed", self._rng.randrange(10**6))
        wait(self._station.exists, "the bench is served")
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def kill_at(self, moment: str) -> Kill:
        """Start or resume the run, kill its engine, and check what is left."""
        before = self._status()
        engine = self._engine()
        if moment in ("start-up", "resume"):
            time.sleep(self._rng.uniform(0.0, 5.0))
        elif moment == "stress":
            wait(lambda: self._status()["samples"] > before["samples"], "rows come")
            time.sleep(self._rng.uniform(0.0, 1.5))
        else:
            wait(lambda: self._status()["samples"] > before["samples"], "rows come")
            draft = self._folder.path / "run.h5.new"
            wait(lambda: draft.exists() or engine.poll() is not None, "the final write", every_s=0.001)
            time.sleep(self._rng.uniform(0.0, 0.05))
        counted = self._status()["samples"]
        was_on = self._truth()["energized"]
        engine.kill()
        killed_at = time.monotonic()
        engine.wait()
        wait(lambda: not self._truth()["energized"], "the bench is safe", 20)
        safe_after_s = time.monotonic() - killed_at
        if self._folder.holds_run:
            with self._folder.claimed():  # waits for the guardian to finish
                pass
            assert not self._truth()["energized"]
            assert self._status()["state"] in ("interrupted", "finished")
            assert not self._status()["damage"]
            assert len(bench.open_run(self._folder.path).readings()) >= max(counted, before["samples"])
        return Kill(moment, safe_after_s if was_on else None, counted)

    def finish(self) -> None:
        """The run resumes to its end, and its verdicts are true."""
        assert self._engine().wait(120) == 0
        found, truth, run = self._status(), self._truth(), bench.open_run(self._folder.path)
        assert (found["state"], truth["energized"], truth["errors"]) == ("finished", False, [])
        assert not self._folder.journal.exists()
        assert len(run.readings()) == found["samples"]
        assert run.readings().index.is_monotonic_increasing
        for verdict, real in zip(found["duts"], truth["duts"], strict=True):
            failed_at_s = float("inf") if real["failed_at_s"] is None else real["failed_at_s"]
            assert failed_at_s >= verdict["time_s"] - TIME_TOLERANCE_S, (verdict, real)
            if verdict["status"] == "failed":
                latest_s = verdict["time_end_s"] or verdict["time_s"] + found["uncounted_s"]
                assert failed_at_s <= latest_s + TIME_TOLERANCE_S, (verdict, real)

    def _engine(self) -> psutil.Popen:
        if not self._folder.holds_run:
            return self._start("run", self._plan, "--station", self._station, "--out", self._folder.path, "--yes")
        found = self._status()
        nearly_done = found["state"] == "finished" or found["stress_time_s"] > found["duration_s"] - 0.5
        return self._start("resume", self._folder.path, "--yes", *(["--extend", "1 s"] if nearly_done else []))

    def _start(self, *args: object) -> psutil.Popen:
        return self._stack.enter_context(started(*args))

    def _status(self) -> dict[str, Any]:
        return bench.open_run(self._folder.path).status() if self._folder.holds_run else {"samples": 0}

    def _truth(self) -> Any:
        return json.loads(self._truth_file.read_text(encoding="utf-8"))


def main(total: int = 200, seed: int = 1) -> None:
    rng, kills = random.Random(seed), list[Kill]()
    while len(kills) < total:
        later = rng.choices(MOMENTS[1:], weights=(2, 2, 1), k=8)
        with tempfile.TemporaryDirectory() as folder, Chaos(Path(folder), rng) as chaos:
            for moment in ["start-up", "start-up", *later][: total - len(kills)]:
                kills.append(chaos.kill_at(moment))
                print(f"{len(kills):4} {kills[-1]}", flush=True)
            chaos.finish()
    times = [kill.safe_after_s for kill in kills if kill.safe_after_s is not None]
    print(
        f"{len(kills)} kills: {dict(Counter(kill.moment for kill in kills))}. Every run opened, resumed and was whole."
    )
    print(f"{len(times)} with the bench on: safe in {statistics.median(times):.2f} s, at worst {max(times):.2f} s")
    assert max(times) < 5


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
