"""Commands that read results: status and recover; and the demo, which shows them."""

from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from bench.cli import options
from bench.cli.fitting import print_fit
from bench.errors import BadInput

DEMO_LEGS = {"A": "9.5 V", "B": "9 V", "C": "8.5 V"}
DEMO_PARTS = 16


def status(run: options.Run, as_json: options.Json = False) -> None:
    """Say where a run stands, and each part's verdict."""
    from bench.reports.console import open_console, print_json
    from bench.store.finishing import finish_if_due
    from bench.store.folder import RunFolder
    from bench.store.snapshot import Snapshot
    from bench.store.status import status_of

    folder = RunFolder.existing(run)
    finish_if_due(folder)
    with Snapshot(folder) as snapshot:
        if as_json:
            print_json(status_of(snapshot))
            return
        from bench.reports.overview import overview

        rows = ("rows stored", f"{snapshot.progress.rows.get('readings', 0):,}")
        open_console().print(overview(snapshot, [rows]), soft_wrap=False)


def recover(run: options.Run, out: options.NewRun) -> None:
    """Read all of a run, copy what can be saved, and say what cannot."""
    from bench.store import finishing
    from bench.store.folder import RunFolder

    damage = finishing.recover(RunFolder.existing(run), RunFolder(out))
    for line in damage:
        print(f"Damage: {line}.")
    print(f"Wrote {out}" + (" with all that could be saved." if damage else ". Nothing was damaged."))


def demo(
    out: Annotated[Path | None, typer.Option(help="Where to write. Default: ganbench-demo.")] = None,
) -> None:
    """Rehearse a gate-life study at three voltages, fit it, and write a report."""
    from bench.cli.running import conclude
    from bench.engine import runner
    from bench.plans import scaffold
    from bench.plans.job import read_job
    from bench.reports.console import open_console
    from bench.reports.html import write_report
    from bench.reports.screen import show_run
    from bench.store.folder import RunFolder
    from bench.store.records import RehearsalSettings

    if out is None:
        out = next(path for n in count(1) if not (path := Path("ganbench-demo" + f"-{n}" * (n > 1))).exists())
    folders = {prefix: RunFolder(out / f"htgb-{voltage.replace(' ', '')}") for prefix, voltage in DEMO_LEGS.items()}
    for path in (out / "report.html", *(folder.path for folder in folders.values())):
        if path.exists():
            raise BadInput(f"{path} already exists, and is left as it is. Name another folder with --out.")
    console = open_console()
    for seed, (prefix, folder) in enumerate(folders.items(), start=1):
        voltage = DEMO_LEGS[prefix]
        plan, _ = scaffold.write(
            "htgb", folder.path, parts=DEMO_PARTS, prefix=prefix, gate_voltage=voltage, sample_every="60 s"
        )
        console.print(f"\nSIMULATED: {DEMO_PARTS} parts at {voltage} and 125 °C, for up to 1000 h", style="bold")
        outcome = runner.start(
            read_job(plan), folder, RehearsalSettings(seed), partial(show_run, console=console, brief=True)
        )
        if outcome.ending.state != "finished":
            conclude(folder, outcome)
            return
    console.print("\nLife at the rated gate voltage", style="bold")
    if result := write_report(list(folders.values()), out / "report.html", options.teller()):
        print_fit(result)
    console.print(f"\nOpen {out / 'report.html'} in a browser.")
    console.print(f'To look through the runs themselves, run: ganbench serve "{out}"')
