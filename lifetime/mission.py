"""Putting lives together: over the phases of a mission, and over competing mechanisms."""

import math
from collections.abc import Callable, Iterable, Sequence

from lifetime.fitting import safe_exp

# The cumulative hazard, −ln(1 − F), at a time.
Hazard = Callable[[float], float]
HORIZON = 1e100


def combined_life(lives: Iterable[tuple[float, float]]) -> float:
    """1/L = Σ share/life, from (share, life): Miner's sum. For competing mechanisms every share is 1."""
    damage = sum(share / life if life else math.inf for share, life in lives if share)
    return 1 / damage if damage else math.inf


def weibull_hazard(scale: float, shape: float) -> Hazard:
    return lambda time: safe_exp(shape * (math.log(time) - math.log(scale))) if scale else math.inf


def weibull_scale(life: float, shape: float, fraction: float | None) -> float:
    """η, from the time by which `fraction` has failed; or with None, from the mean: MTTF = η·Γ(1 + 1/β)."""
    return life / safe_exp(math.lgamma(1 + 1 / shape) if fraction is None else math.log(-math.log1p(-fraction)) / shape)


def time_to(fraction: float, hazards: Sequence[Hazard]) -> float:
    """When `fraction` has failed of any of these independent mechanisms: their survival functions multiply."""
    wanted, low, high = -math.log1p(-fraction), math.log(1 / HORIZON), math.log(HORIZON)
    if sum(hazard(HORIZON) for hazard in hazards) < wanted:
        return math.inf
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(hazard(math.exp(middle)) for hazard in hazards) < wanted else (low, middle)
    return math.exp(high)
