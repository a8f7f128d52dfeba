"""Starting ganbench's commands, and timing them."""

import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from bench.plans import scaffold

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


@contextmanager
def started(*args: object, **options: Any) -> Iterator[psutil.Popen]:
    """A ganbench command, for as long as it is needed."""
    with psutil.Popen([*COMMAND, *map(str, args)], **{"stdout": subprocess.DEVNULL} | options) as process:
        try:
            yield process
        finally:
            with suppress(psutil.Error):
                process.kill()


def wait(condition: Callable[[], Any], what: str, timeout_s: float = 60.0, every_s: float = 0.01) -> None:
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting until {what}"
        time.sleep(every_s)


def write_plan(folder: Path, edits: dict[str, str], kind: str = "htgb", **values: Any) -> Path:
    """The template, with some of its text replaced."""
    plan = scaffold.write(kind, folder, **values)[0]
    text = plan.read_text(encoding="utf-8")
    for old, new in edits.items():
        assert old in text, old
        text = text.replace(old, new)
    plan.write_text(text, encoding="utf-8")
    return plan


@contextmanager
def serving(folder: Path) -> Iterator[tuple[str, psutil.Popen]]:
    """The address of `ganbench serve`, and its process."""
    with started("serve", folder, "--port", 0, stdout=subprocess.PIPE, encoding="utf-8") as server:
        yield server.stdout.readline().split()[-1].rstrip("/"), server


def fetch(address: str) -> bytes:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=120) as response:
        return bytes(response.read())
