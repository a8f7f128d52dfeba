"""The `ganbench` command. Each command imports what it needs when it runs, so that all start quickly."""

import sqlite3
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from bench.cli import amending, calibrating, control, fitting, outside, preparing, results, running, sharing, waveform
from bench.errors import BadInput, BenchFailure

app = typer.Typer(
    help="Runs stress tests on GaN power transistors and turns the failures into lifetimes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Prepare": (results.demo, preparing.init, preparing.check, preparing.sim),
    "Set up a bench": (preparing.instruments, calibrating.calibrate),
    "Run": (running.run, control.pause, running.resume, control.stop, control.safe),
    "Amend": (amending.readpoint, amending.remove, amending.overrule, amending.note),
    "Results": (results.status, sharing.serve, sharing.report, sharing.export, waveform.waveform, results.recover),
    "Old data": (outside.import_, outside.replay, calibrating.recalibrate),
    "Lifetimes": (fitting.fit, fitting.size, fitting.project),
}
for panel, commands in PANELS.items():
    for command in commands:
        app.command(command.__name__.rstrip("_"), rich_help_panel=panel)(command)


@app.callback()
def _options(
    context: typer.Context,
    record: Annotated[Path | None, typer.Option(help="Write the command's instrument traffic to this file.")] = None,
) -> None:
    if record is not None:
        from bench.files.text import write_new
        from drivers.transcript import recording

        write_new(record, b"")
        context.with_resource(recording(record))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="ganbench")
    except BadInput as error:
        _fail(str(error), 2)
    except BenchFailure as error:
        _fail(str(error), 1)
    except (OSError, sqlite3.Error) as error:
        _fail(f"A file could not be read or written: {error}. Check the disk and your rights to the folder.", 1)


def _fail(message: str, status: int) -> None:
    with suppress(OSError):
        print("".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message), file=sys.stderr)
    sys.exit(status)
