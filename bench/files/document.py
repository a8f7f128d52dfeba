"""TOML files checked against a model, with errors that name the line."""

import re
import tomllib
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bench.errors import BadInput, suggestion
from bench.files.text import read_text

Model = TypeVar("Model", bound=BaseModel)
Key = tuple[str | int, ...]

MOST_BYTES = 1_000_000
MOST_ERRORS = 8
_NAME = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_NAME}(?:\s*\.\s*{_NAME})*"


def _parts(dotted: str) -> Key:
    return tuple(name.strip("\"'") for name in re.findall(_NAME, dotted))


def _fields_at(model: Any, key: Key) -> list[str]:
    """The keys that the model allows in the table at `key`."""
    if isinstance(model, type) and issubclass(model, BaseModel):
        if not key:
            return list(model.model_fields)
        found = model.model_fields.get(str(key[0]))
        return _fields_at(found.annotation, key[1:]) if found else []
    rest = key[1:] if typing.get_origin(model) in (dict, list) else key
    return [name for inner in typing.get_args(model) for name in _fields_at(inner, rest)]


@dataclass(frozen=True)
class Document:
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "Document":
        return cls(path, read_text(path, MOST_BYTES))

    @cached_property
    def data(self) -> dict[str, Any]:
        try:
            # A no-break space, as pasted from a web page, is a space.
            return tomllib.loads(self.text.replace("\xa0", " "))
        except RecursionError:
            raise BadInput(f"{self.path}: it is nested too deeply. Is it the right file?") from None
        except ValueError as error:
            cause, _, place = str(error).partition(" (at ")
            lines = self.text.split("\n")
            number = int(found[1]) if (found := re.search(r"line (\d+)", place)) else len(lines)
            line = lines[number - 1]
            if re.search("[“”‘’]", line.partition("#")[0]):
                cure = 'Use straight quotes ("), not curly ones.'
            elif "\\" in line:
                cure = "Write a Windows path with / or in 'single quotes'."
            elif "overwrite" in cause or "twice" in cause:
                cure = "The key or table is there twice: remove one."
            else:
                cure = 'Write key = "value", with text and values that have units in quotes.'
            raise BadInput(f"{self.path}, line {number}: this is not valid TOML ({cause}). {cure}") from None

    def check(self, model: type[Model], data: Any, at: Key = (), context: Any = None) -> Model:
        """`data`, which stands at the key `at`, as a `model`."""
        try:
            return model.model_validate(data, context=context)
        except ValidationError as invalid:
            # A misspelt key is also a missing one; the spelling is what needs mending.
            errors = invalid.errors()
            misspelt = {error["loc"][:-1] for error in errors if error["type"] == "extra_forbidden"}
            errors = [e for e in errors if e["type"] != "missing" or e["loc"][:-1] not in misspelt]
            lines = [self._explain(model, error, at) for error in errors[:MOST_ERRORS]]
            raise BadInput("\n".join(lines)) from None

    def error(self, key: Key | str, message: str) -> BadInput:
        key = _parts(key) if isinstance(key, str) else key
        name = ".".join(str(part) for part in key if not isinstance(part, int))
        stop = "" if message.endswith((".", "?")) else "."
        joint = " " if message.startswith("is ") else ": "
        return BadInput(f"{self.place(key)}: {name}{joint}{message}{stop}")

    def place(self, key: Key) -> str:
        """The file, and the line of the key or of the nearest table around it."""
        for length in range(len(key), 0, -1):
            if key[:length] in self._lines:
                return f"{self.path}, line {self._lines[key[:length]]}"
        return str(self.path)

    @cached_property
    def _lines(self) -> dict[Key, int]:
        lines: dict[Key, int] = {}
        repeats: dict[Key, int] = {}
        table: Key = ()
        for number, line in enumerate(self.text.split("\n"), start=1):
            if heading := re.match(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]", line):
                table = _parts(heading[2])
                if heading[1] == "[[":
                    repeats[table] = repeats.get(table, -1) + 1
                    table += (repeats[table],)
                lines.setdefault(table, number)
            elif assignment := re.match(rf"\s*({_DOTTED})\s*=", line):
                lines.setdefault(table + _parts(assignment[1]), number)
        return lines

    def _explain(self, model: type[BaseModel], error: Mapping[str, Any], at: Key) -> str:
        key: Key = error["loc"]
        if error["type"] == "extra_forbidden":
            message = f"is not a known key. {suggestion(str(key[-1]), _fields_at(model, key[:-1]))}"
        elif error["type"] == "missing":
            message = "is missing. Add it; the files that `ganbench init` writes show how"
        elif error["type"] == "string_pattern_mismatch":
            message = "it does not have the form that this key takes; the manual shows it"
        elif error["type"] in ("model_type", "dict_type"):
            message = "it must be a table of keys and values"
        elif error["type"] == "list_type" and isinstance(error["input"], dict):
            message = f"write its heading with double brackets, [[{key[-1]}]]"
        else:
            message = error["msg"].removeprefix("Value error, ").replace("Input should be", "it must be")
        return str(self.error(at + key, message))
