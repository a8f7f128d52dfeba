"""The answer to `ganbench status`. It reads no rows, so it is as quick on a long run as on a short one."""

from typing import Any

from bench.store.snapshot import Snapshot


def status_of(snapshot: Snapshot) -> dict[str, Any]:
    header, progress = snapshot.header, snapshot.progress
    died = snapshot.state != progress.state
    unsafe = "the engine ended and nothing has confirmed that the bench is safe. Run `ganbench safe STATION`"
    return {
        "state": snapshot.state,
        "simulated": header.simulated,
        "stress_time_s": progress.stress_time_s,
        "samples": progress.rows.get("readings", 0),
        "duts": [dict(vars(verdict)) for verdict in progress.verdicts],
        "sequence": header.sequence,
        "part": header.part,
        "phase": progress.phase,
        "reason": "the engine ended without a word" if died else progress.reason,
        "alarm": unsafe if died and not header.rehearsal else progress.alarm,
        "duration_s": progress.duration_s,
        "uncounted_s": progress.uncounted_s,
        "clocks": {f"{name}_s": progress.stress_time_s * rate for name, rate in header.clocks.items()},
        "updated_utc": progress.utc,
        "damage": list(snapshot.damage),
    }
