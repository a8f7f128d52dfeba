"""The `ganbench` command. Each command imports what it needs when it runs, so that all start quickly."""

import sqlite3
import sys
from contextlib import suppress

import typer

from bench.cli import amending, control, fitting, preparing, results, running, waveform
from bench.errors import BadInput, BenchFailure

app = typer.Typer(
    help="Runs stress tests on GaN power transistors and turns the failures into lifetimes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
for panel, commands in {
    "Prepare": (results.demo, preparing.init, preparing.check, preparing.sim),
    "Run": (running.run, control.pause, running.resume, control.stop, control.safe),
    "Amend": (amending.readpoint, amending.remove, amending.overrule),
    "Results": (results.status, results.report, waveform.waveform, results.recover),
    "Lifetimes": (fitting.fit, fitting.size, fitting.project),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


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
        print(message, file=sys.stderr)
    sys.exit(status)
