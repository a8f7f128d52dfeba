"""Reading files in whatever encoding they were saved, and writing none over."""

import codecs
from pathlib import Path

from bench.errors import BadInput

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return (encoding,)
    start = data[:2000]
    if start[1::2].count(0) > len(start) // 4:
        return ("utf-16-le",)
    if start[::2].count(0) > len(start) // 4:
        return ("utf-16-be",)
    return ("utf-8", "cp1252")


def read_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise BadInput(f"{path}: there is no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if path.is_dir() else getattr(error, "strerror", None) or str(error)
        raise BadInput(f"{path}: it cannot be read ({cause}). Name a file that you can open.") from None


def read_text(path: Path, most_bytes: int) -> str:
    """The text, with LF line ends."""
    if len(data := read_bytes(path, most_bytes + 1)) > most_bytes:
        raise BadInput(f"{path}: it is larger than the limit of {most_bytes / 1e6:g} MB. Is it the right file?")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise BadInput(f"{path}: it is not a text file. Save it as text, in UTF-8.")


def require_new(path: Path, suffix: str | None = None) -> None:
    if path.exists():
        raise BadInput(f"{path} already exists, and is left as it is. Name another file.")
    if suffix and path.suffix.lower() != suffix:
        raise BadInput(f"{path}: its name must end in {suffix}.")


def write_new(path: Path, data: bytes) -> None:
    try:
        with path.open("xb") as file:
            file.write(data)
    except OSError as error:
        raise BadInput(f"{path}: it cannot be written ({error.strerror}). Name another file.") from None
