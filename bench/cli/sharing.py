"""Commands that hand results on: serve, report and export."""

import re
import secrets
from pathlib import Path
from typing import Annotated

import typer

from bench.cli import options
from bench.errors import BadInput


def serve(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds the runs.", show_default=False)],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 8731,
    host: Annotated[str, typer.Option(help="Where to listen. Beyond loopback, all needs the token.")] = "127.0.0.1",
    token_file: Annotated[Path | None, typer.Option(help="Keep the token in this file, so that it lasts.")] = None,
    allow_host: Annotated[list[str] | None, typer.Option(help="Another name for this PC. Repeatable.")] = None,
) -> None:
    """Show every run in a folder live in a browser, and to Prometheus at /metrics."""
    from bench.files.text import read_text, write_new
    from bench.web import server

    if not folder.is_dir():
        raise BadInput(f"{folder}: there is no such folder. Name the one that holds your runs.")
    token = secrets.token_urlsafe(24)
    if token_file is not None:
        if not token_file.exists():
            write_new(token_file, b"")
            token_file.chmod(0o600)
            token_file.write_text(token, encoding="ascii")
        if not re.fullmatch(r"[\w-]{16,200}", token := read_text(token_file, 1000).strip(), re.ASCII):
            raise BadInput(
                f"{token_file}: a token is 16 to 200 letters, digits, - and _. Name a new file to have one made."
            )
    server.serve(folder, host, port, token, allow_host or [])


def report(
    runs: Annotated[list[Path], typer.Argument(help="The runs' folders.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
) -> None:
    """Write one self-contained HTML report of one or more runs."""
    from bench.reports.html import write_report
    from bench.store.folder import RunFolder

    write_report([RunFolder.existing(run) for run in runs], out, options.teller())
    print(f"Wrote {out}.")


def export(
    run: options.Run,
    out: Annotated[Path, typer.Option(help="A new file, or a folder for one file a table.")],
    file_format: Annotated[
        str | None, typer.Option("--format", help="csv, xlsx or parquet. Default: as --out ends.")
    ] = None,
    table: Annotated[list[str] | None, typer.Option(help="Only this one, such as life. Repeatable.")] = None,
) -> None:
    """Write a run's tables, with units, as CSV, xlsx or Parquet."""
    from bench.exports.exporting import export_run
    from bench.store.folder import RunFolder

    for line in export_run(RunFolder.existing(run), out, file_format, table or [], options.teller()):
        print(line)
