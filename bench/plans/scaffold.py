"""Starting a test from a template."""

from pathlib import Path
from typing import Any

import jinja2

from bench.errors import BadInput, suggestion

TEMPLATES = Path(__file__).parent / "templates"
FILES = ("plan.toml", "station.toml")


def kinds() -> dict[str, str]:
    """Each kind of test, with the first line of its plan."""
    return {
        folder.name: (folder / "plan.toml").read_text(encoding="utf-8").split("\n")[0].removeprefix("# ")
        for folder in sorted(TEMPLATES.iterdir())
        if (folder / "plan.toml").is_file()
    }


def render(kind: str, **values: Any) -> dict[str, str]:
    if kind.lower() not in kinds():
        raise BadInput(f'There is no kind of test "{kind}". {suggestion(kind, kinds())}')
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return {name: environment.get_template(f"{kind.lower()}/{name}").render(values) for name in FILES}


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
