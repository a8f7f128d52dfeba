"""The first plot of 64 parts with a row every second, in Chromium: while the run is open, and once it has ended.

python -m benchmarks.viewing [HOURS]
"""

import shutil
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from bench.store.finishing import finish
from bench.store.folder import RunFolder
from bench.store.recorder import Recorder, reopen_journal
from benchmarks.processes import fetch, serving, started, write_plan
from tests.web.test_browser import QUIET

PARTS, STEP_V, VOLTS_PER_AMPERE = 64, 21 / 2**14, 340
# A task that is queued from a frame's callback runs once that frame has been painted.
TIMER = """for (const name of ["sketched", "drawn"]) document.addEventListener(name, () =>
    requestAnimationFrame(() => setTimeout(() => (window[name] ??= performance.now()))))"""


def write_run(folder: Path, hours: int) -> RunFolder:
    """A short rehearsal, with noisy rows added through the recorder."""
    plan, run = write_plan(folder, {'"1000 h"': '"10 s"', '"10 s"   ': '"1 s"'}, parts=PARTS), RunFolder(folder / "run")
    with started("run", plan, "--sim", "--out", run.path) as rehearsal:
        assert rehearsal.wait() == 0
    reopen_journal(run)
    random = np.random.default_rng(1)
    level_v = random.lognormal(np.log(0.034), 0.25, PARTS)
    with closing(Recorder(run)) as recorder:
        rows, conditions = (np.zeros(3600, recorder.header.stream(s).dtype(PARTS)) for s in ("readings", "conditions"))
        for hour in range(hours):
            rows["stress_time"] = conditions["stress_time"] = 11 + 3600 * hour + np.arange(3600)
            volts = level_v * (1 + 0.3 * hour / hours) + random.normal(0, STEP_V / 2, (3600, PARTS))
            rows["igss_raw"] = np.round(volts / STEP_V) * STEP_V
            rows["igss"], conditions["temperature"] = rows["igss_raw"] / VOLTS_PER_AMPERE, random.normal(125, 0.1, 3600)
            recorder.add_rows("readings", rows)
            recorder.add_rows("conditions", conditions)
            recorder.commit(replace(recorder.progress, stress_time_s=rows["stress_time"][-1]))
    return run


def _waited(page: Page) -> str:
    times_ms = page.wait_for_function("() => window.drawn && [window.sketched, window.drawn]").json_value()
    return f"a plot in {times_ms[0] / 1e3:.2f} s, which can be zoomed at {times_ms[1] / 1e3:.2f} s"


def look(folder: Path, hours: int) -> str:
    with sync_playwright() as playwright, serving(folder) as (address, server):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page, waited = browser.new_page(), []
        page.add_init_script(TIMER)
        for _ in range(2):
            page.goto(address)
            time.sleep(2)  # the viewer reads the list of runs
            page.get_by_role("link", name="run", exact=True).click()
            waited.append(_waited(page))
            page.locator("#fit .lead").wait_for()
        direct = browser.new_context().new_page()  # with nothing cached
        direct.add_init_script(TIMER)
        direct.goto(f"{address}/run/run")
        waited.append(_waited(direct))
        answers_s, peak = [], 0
        for span_s in 3600 * hours / 10.0 ** np.arange(6):
            began = time.monotonic()
            fetch(f"{address}/api/traces/run?start={1000}&end={1000 + span_s}")
            answers_s.append(time.monotonic() - began)
            peak = max(peak, server.memory_info().rss)
    return (
        f"\n  from the list of runs: {waited[0]}\n  on a second visit: {waited[1]}"
        f"\n  from a direct link in a new browser: {waited[2]}"
        f"\n  the server answers any zoom in {max(answers_s):.2f} s, with {peak / 1e6:.0f} MB"
    )


def main(hours: int = 1000) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run = write_run(Path(scratch), hours)
        print("open:", look(Path(scratch), hours), flush=True)
        assert finish(run) is None
        print("ended:", look(Path(scratch), hours))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
