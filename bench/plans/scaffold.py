"""Starting a test from a template."""

from pathlib import Path
from typing import Any

import jinja2

from bench.errors import BadInput, suggestion

TEMPLATES = Path(__file__).parent / "templates"
FILES = ("plan.toml", "station.toml", "mission.toml")


def kinds(file: str = "plan.toml") -> dict[str, str]:
    """Each kind that has this file, with its first line."""
    paths = sorted(TEMPLATES.glob(f"*/{file}"))
    return {path.parent.name: path.read_text(encoding="utf-8").split("\n")[0].removeprefix("# ") for path in paths}


def render(kind: str, **values: Any) -> dict[str, str]:
    if kind.lower() not in (known := kinds() | kinds("mission.toml")):
        raise BadInput(f'There is no kind of test "{kind}". {suggestion(kind, known)}')
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    names = [name for name in FILES if (TEMPLATES / kind.lower() / name).exists()]
    return {name: environment.get_template(f"{kind.lower()}/{name}").render(values) for name in names}


def write(kind: str, folder: Path, **values: Any) -> list[Path]:
    texts = {folder / name: text for name, text in render(kind, **values).items()}
    if taken := [path for path in texts if path.exists()]:
        raise BadInput(f"{taken[0]} already exists, and is left as it is. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise BadInput(f"{folder}: it cannot be written to ({error.strerror}). Name another folder.") from None
    return list(texts)
