"""A command-and-reply link that never takes a late reply for a fresh one."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from drivers.clock import Clock
from drivers.link import LinkError, Refused, Wire

T = TypeVar("T")

QUIET_S = 0.05
MOST_STALE_LINES = 20
LONGEST_HEADER = 16


def decimal(value: float) -> str:
    """No exponent and no trailing zero: the generator reads "50.0" as 5 %."""
    return np.format_float_positional(value + 0.0, precision=10, fractional=False, trim="-")


def number(reply: str) -> float:
    value = float(reply)
    if not math.isfinite(value):
        raise ValueError(reply)
    return value


class ScpiLink:
    """After any time-out or unreadable reply the link is distrusted.

    Its next use reopens the wire, drains it, asks `*IDN?`, reads up to that answer and checks
    that nothing follows. No command is ever sent twice.
    """

    def __init__(
        self,
        wire: Wire,
        clock: Clock,
        *,
        timeout_s: float,
        gap_s: float = 0.0,
        longest: int = 256,
        ending: bytes = b"\n",
    ) -> None:
        self._wire = wire
        self._clock = clock
        self._timeout_s = timeout_s
        self._gap_s = gap_s
        self._longest, self._ending = longest, ending
        self._lock = threading.RLock()
        self._trusted = False
        self._identity: str | None = None
        self._last_sent = -math.inf

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Keep other threads off the link for several commands."""
        if not self._lock.acquire(timeout=2 * self._timeout_s):
            raise LinkError("the link is still busy with a command that got no answer")
        try:
            yield
        finally:
            self._lock.release()

    def identify(self) -> str:
        with self._exchange():
            assert self._identity is not None
            return self._identity

    def forget_identity(self) -> None:
        """The first answer was not the expected instrument: ask afresh next time."""
        self._identity, self._trusted = None, False

    def write(self, command: str) -> None:
        with self._exchange():
            self._send(command)

    def query(self, command: str, parse: Callable[[str], T]) -> T:
        with self._exchange():
            self._send(command)
            reply = self._receive(self._timeout_s)
            if reply is None:
                raise LinkError(f"no answer to {command} within {self._timeout_s:g} s")
            try:
                return parse(reply)
            except (ValueError, KeyError):
                raise LinkError(f"unreadable answer to {command}: {reply[:80]!a}") from None

    def query_block(self, command: str, size: int) -> bytes:
        """A binary block of `size` bytes, after any header. It can hold LF bytes, so it is read by count."""

        def take(count: int) -> bytes:
            if (data := self._wire.receive_bytes(count, self._timeout_s)) is None:
                raise LinkError(f"the answer to {command} is missing or cut short")
            return data

        with self._exchange():
            self._send(command)
            digits = str(size).encode()
            found = any(take(1) == b"#" for _ in range(LONGEST_HEADER))
            if not (found and (places := take(1)).isdigit() and take(int(places) or 1).lstrip(b"0") == digits):
                raise LinkError(f"the answer to {command} is not a block of {size} bytes")
            if not (data := take(size + 1)).endswith(b"\n"):
                raise LinkError(f"the answer to {command} does not end where it should")
            return data[:-1]

    def close(self) -> None:
        self._trusted = False
        self._wire.close()

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        with self.exclusive():
            if not self._trusted:
                self._get_in_step()
            self._trusted = False
            yield
            self._trusted = True

    def _send(self, command: str) -> None:
        if not (command.isascii() and command.isprintable()) or len(command) + 1 > self._longest:
            raise Refused(f"{command!a} is not one line of at most {self._longest} bytes")
        self._clock.sleep(self._last_sent + self._gap_s - self._clock.now())
        self._wire.send(command.encode("ascii") + self._ending)
        self._last_sent = self._clock.now()

    def _receive(self, timeout_s: float) -> str | None:
        line = self._wire.receive(timeout_s)
        return None if line is None else line.decode("latin-1").strip()

    def _drain(self) -> None:
        for _ in range(MOST_STALE_LINES):
            if self._receive(QUIET_S) is None:
                return
        raise LinkError("the instrument keeps sending unasked")

    def _get_in_step(self) -> None:
        self._wire.close()
        self._wire.open()
        self._drain()
        self._send("*IDN?")
        heard: str | None = None
        for _ in range(MOST_STALE_LINES):
            reply = self._receive(self._timeout_s)
            if reply is None:
                break
            heard = reply
            looks_right = reply.isascii() and reply.count(",") >= 3 and ":" not in reply.split(",")[0]
            if reply == self._identity or (self._identity is None and looks_right):
                self._identity = reply
                # An older *IDN? may have been answered first; then ours is still on its way.
                if self._receive(QUIET_S) is not None:
                    self._drain()
                return
        raise LinkError("no answer to *IDN?" if heard is None else f"*IDN? was answered by {heard[:80]!a}")
