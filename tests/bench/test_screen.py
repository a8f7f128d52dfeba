from rich.console import Console

from bench.reports.overview import overview
from bench.store.folder import RunFolder
from bench.store.snapshot import Snapshot
from tests.harness import rehearse, write_plan


def test_the_table_starts_on_the_line_after_the_progress_bar(tmp_path):
    run, console = rehearse(write_plan(tmp_path, {'"1000 h"': '"1 h"'})), Console(width=200, color_system=None)
    with Snapshot(RunFolder(run)) as snapshot, console.capture() as shown:
        console.print(overview(snapshot, [], compact=True))
    assert any(line.startswith("slot") for line in shown.get().splitlines())
