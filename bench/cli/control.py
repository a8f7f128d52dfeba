"""Commands from another terminal: pause, stop and safe."""

import time
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from bench.cli import options
from bench.errors import BadInput, BenchFailure

if TYPE_CHECKING:
    from bench.store.folder import RunFolder

PATIENCE_S = 90.0


def ask_engine(folder: "RunFolder", word: str, states: tuple[str, ...]) -> None:
    """Leave a request, and wait until the store shows that it was obeyed."""
    from bench.store.snapshot import Snapshot

    with Snapshot(folder) as snapshot:
        asked = snapshot.progress.reason
    folder.request(word)
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with Snapshot(folder) as snapshot:
            progress, state, live = snapshot.progress, snapshot.state, snapshot.live
        # A fault can hold a run in "paused" too, and then only `needs_operator` shows the operator's wish.
        taken = (
            state != "paused"
            or progress.needs_operator == (word == "pause")
            or progress.phase in ("asking", "measuring", "read point")
        )
        waiting = state == "paused" and progress.reason != {"resume": "by the operator", "answer": asked}.get(
            word, progress.reason
        )
        if not live or (taken and (state in states or waiting) and word != "stop"):
            if progress.alarm:
                raise BenchFailure(progress.alarm)
            if state == "interrupted":
                raise BenchFailure(f"{folder.path} was interrupted first. See why with `ganbench status`.")
            print(f"{folder.path} is {state}" + (f": {progress.reason}." if progress.reason else "."))
            return
        time.sleep(0.1)
    raise BenchFailure(f"{folder.path}: its engine does not answer. To end it, run `ganbench safe STATION`.")


def pause(run: options.Run) -> None:
    """Make a run's bench safe and stop its clock, until resume."""
    from bench.store.folder import RunFolder

    folder = RunFolder.existing(run)
    if not folder.is_live:
        raise BadInput(f"{run} is not running, so there is nothing to pause. See it with `ganbench status`.")
    ask_engine(folder, "pause", ("paused", "finished", "stopped"))


def stop(run: options.Run) -> None:
    """End a run now, with the bench safe and the file finished."""
    from bench.store.finishing import finish, finish_if_due
    from bench.store.folder import RunFolder
    from bench.store.recorder import Recorder, reopen_journal
    from bench.store.records import Event
    from bench.store.snapshot import Snapshot

    folder = RunFolder.existing(run)
    if folder.is_live:
        ask_engine(folder, "stop", ())
        return
    with folder.claimed():
        with Snapshot(folder, live=False) as snapshot:
            header, last = snapshot.header, snapshot.progress
        if last.state in ("interrupted", "paused") and not last.alarm:
            # The bench was left safe, and may be in use for something else by now: it is not touched.
            reopen_journal(folder)
            with closing(Recorder(folder)) as recorder:
                reason = "stopped by the operator"
                recorder.add(Event(time.time(), last.stress_time_s, "notice", reason))
                recorder.commit(replace(last, state="stopped", reason=reason, needs_operator=True))
            finish(folder)
    if last.state == "running" or (last.alarm and last.state != "finished"):
        from bench.engine import runner
        from bench.engine.stored import job_to_resume

        outcome = runner.resume(job_to_resume(header, None, stored_files=True), folder, only="stop")
        if outcome.alarm:
            raise BenchFailure(outcome.alarm)
    finish_if_due(folder)
    print(f"{run} is {'finished' if last.state == 'finished' else 'stopped'}.")


def safe(station: options.Station) -> None:
    """Make a bench safe now, whatever is running on it."""
    from bench.engine.rescue import make_safe_now
    from bench.files.document import Document
    from bench.plans.station import load_station

    report, halted = make_safe_now(load_station(Document.read(station)))
    for run in halted:
        print(f"Halted the run {run}.")
    for name in report.safe_at:
        print(f"{name}: off")
    if report.alarm:
        raise BenchFailure(report.alarm)
    print("The bench is safe.")
