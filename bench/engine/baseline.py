"""What is normal for each part: its recent level and its first reading."""

import math
from collections import deque
from typing import Any

import numpy as np

from calibration.chain import Floats

RECENT_S = 60.0
KEPT_READINGS = 31
FIRST_READINGS = 3


def _median(values: Floats) -> Floats:
    """Of each column, passing over NaN. Many times quicker than numpy's own."""
    middle = np.maximum(np.isfinite(values).sum(axis=0) - 1, 0) // 2
    return np.asarray(np.sort(values, axis=0)[middle, np.arange(values.shape[1])])


class Baseline:
    """The level is a median, renewed about once a minute, and more often just after the start.

    What is learnt counts as sure only once the bench has been confirmed after it. Otherwise a generator
    that had died unnoticed would teach a level of zero, and every part would jump when it came back.
    """

    def __init__(self, parts: int, reading_s: float, saved: dict[str, Any] | None) -> None:
        unknown = [math.nan] * parts
        self._sure = tuple(np.array((saved or {}).get(key, unknown), dtype=float) for key in ("level", "first"))
        self._longest = max(math.ceil(RECENT_S / reading_s), KEPT_READINGS)
        self._unsure: deque[tuple[float, Floats, Floats]] = deque()
        self.restart()

    def restart(self) -> None:
        self.level, self.first = self._sure
        self._unsure.clear()
        self._kept = np.empty((0, len(self.level)))
        self._warm: list[Floats] = []
        self._period = self.until_renewal = FIRST_READINGS

    def learn(self, values: Floats, at: float, warm: bool) -> bool:
        """Take in readings that are NaN where they are not to be learnt from. True if anything changed."""
        changed = False
        if np.isnan(self.level).any() and np.isfinite(values[0][np.isnan(self.level)]).any():
            self.level, changed = np.where(np.isnan(self.level), np.abs(values[0]), self.level), True
        if warm and self.wants_first:
            self._warm += list(values[: FIRST_READINGS - len(self._warm)])
            if not self.wants_first:
                self.first = np.where(np.isnan(self.first), _median(np.array(self._warm)), self.first)
                changed = True
        usable = np.where(np.isnan(values), self.level, values)
        self._kept = np.concatenate([self._kept, usable])[-KEPT_READINGS:]
        self.until_renewal -= len(values)
        if self.until_renewal <= 0:
            self.level, changed = _median(self._kept[-self._period :]), True
            self._period = self.until_renewal = min(2 * self._period + 1, self._longest)
        if changed:
            self._unsure.append((at, self.level, self.first))
        return changed

    @property
    def wants_first(self) -> bool:
        return len(self._warm) < FIRST_READINGS

    def confirm(self, at: float) -> None:
        while self._unsure and self._unsure[0][0] <= at:
            self._sure = self._unsure.popleft()[1:]

    def save(self) -> dict[str, Any]:
        return {"level": self._sure[0].tolist(), "first": self._sure[1].tolist()}
