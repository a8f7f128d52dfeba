"""The 1 % rule: Gajare et al., "GaN Reliability and Lifetime Projections: Phase 18", sections 4.1.3 and 4.2.4."""

from dataclasses import dataclass

MOST_SHARE = 0.01
# The peak may be 7 V on a 6 V gate, and 120 % of a drain's rating.
PEAK_FACTORS = {"gate": 7 / 6, "drain": 1.2}


@dataclass(frozen=True)
class Overshoot:
    terminal: str
    rating_v: float
    peak_v: float
    share_above: float  # time above the rating ÷ period

    @property
    def highest_peak_v(self) -> float:
        return self.rating_v * PEAK_FACTORS[self.terminal]

    @property
    def passes(self) -> bool:
        slack = 1 + 1e-9
        return self.peak_v <= self.highest_peak_v * slack and self.share_above <= MOST_SHARE * slack
