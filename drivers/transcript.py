"""Recording the calls on a link, a JSON line each, and playing them back in its place."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from drivers import link as links

MOST_BYTES = 500_000_000
Entry = dict[str, Any]

_listeners: list[Callable[[Entry], None]] = []


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return {"bytes": value.decode("latin-1")}
    if isinstance(value, np.ndarray | np.generic):
        return {"array": value.tolist()} if value.ndim else value.item()
    if isinstance(value, links.DaqDevice):
        return {"device": vars(value)}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _restored(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "device" in value:
        return links.DaqDevice(**value["device"])
    return np.array(value["array"]) if "array" in value else value["bytes"].encode("latin-1")


class Tapped:
    """Any link, with each call told to `listen`."""

    def __init__(self, name: str, link: Any, listen: Callable[[Entry], None]) -> None:
        self._name, self._link, self._listen = name, link, listen

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            entry = {"utc": time.time(), "name": self._name, "call": method, "sent": _plain([*args, *options.values()])}
            try:
                answer = getattr(self._link, method)(*args, **options)
            except links.InstrumentError as error:
                self._listen(entry | {"error": type(error).__name__, "message": str(error)})
                raise
            self._listen(entry | {"answer": _plain(answer)})
            return answer

        return call


def recorded(name: str, link: Any) -> Any:
    """The link itself, unless a recording is being made."""
    return Tapped(name, link, _listeners[-1]) if _listeners else link


@contextmanager
def recording(path: Path) -> Iterator[None]:
    """It falls silent at its limit, or on a full disk: a recording must never stop a test."""
    lock, file = threading.Lock(), path.open("ab", buffering=0)

    def write(entry: Entry) -> None:
        with lock, suppress(OSError, ValueError, TypeError):
            if file.tell() < MOST_BYTES:
                file.write(json.dumps(entry).encode("ascii") + b"\n")

    _listeners.append(write)
    try:
        with file:
            yield
    finally:
        _listeners.remove(write)


class Diverged(Exception):
    """A driver did not do what the transcript has it do."""


class Playback:
    """A link that answers as the instrument `name` did."""

    def __init__(self, path: Path, name: str) -> None:
        with path.open(encoding="ascii") as file:
            self._entries = deque(entry for entry in map(json.loads, file) if entry["name"] == name)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            entry, sent = self._entries.popleft() if self._entries else {}, _plain([*args, *options.values()])
            if (entry.get("call"), entry.get("sent")) != (method, sent):
                raise Diverged(f"{method}{sent} was called, where the transcript has {entry or 'ended'}")
            if "error" in entry:
                kinds = {k: v for k, v in vars(links).items() if isinstance(v, type) and issubclass(v, Exception)}
                raise kinds[entry["error"]](entry["message"])
            return _restored(entry["answer"])

        return call
