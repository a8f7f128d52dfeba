"""Timing a command, and the memory of it and its children."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil

COMMAND = [sys.executable, "-m", "bench"]


def measure(command: list[str]) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    peak, started = 0, time.monotonic()
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as parent:
        while parent.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [parent, *parent.children(recursive=True)]))
            time.sleep(0.01)
        assert parent.wait() == 0, command
    return time.monotonic() - started, peak / 1e6
