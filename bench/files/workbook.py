"""The cells of an .xlsx workbook, as text."""

import warnings
import zipfile
from pathlib import Path

from bench.errors import BadInput

MOST_UNPACKED_BYTES = 500_000_000
MOST_COLUMNS = 500


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # Never "1.234", which could be taken for a number with its digits grouped.
        return f"{cell:.0f}" if cell.is_integer() else f"{cell!r}{'' if 'e' in repr(cell) else 'e0'}"
    return "" if cell is None else str(cell)


def read_sheets(path: Path, preferred: str) -> list[tuple[str, list[list[str]]]]:
    """Each visible sheet's name and rows, or only the `preferred` one's. A formula gives its last value."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise BadInput(f"{path}: it unpacks to more than {MOST_UNPACKED_BYTES / 1e6:g} MB. Save it as CSV.")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            sheets = []
            found = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for sheet in [each for each in found if each.title.lower() == preferred] or found:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # they are only a claim
                    rows = sheet.iter_rows(values_only=True)
                    sheets.append((sheet.title, [[_text(cell) for cell in row[:MOST_COLUMNS]] for row in rows]))
    except BadInput:
        raise
    except Exception as error:  # a damaged workbook fails in as many ways as its parts have parsers
        raise BadInput(
            f"{path}: it is not a workbook that can be read ({error}). Save it again, as .xlsx or CSV."
        ) from None
    return sheets
