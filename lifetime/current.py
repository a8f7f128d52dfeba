"""Limits set by current: Gajare et al., "GaN Reliability and Lifetime Projections: Phase 18", section 4.3."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifetime.relations import K_EV, kelvin

HEAT_DIFFUSION = 6.73e-5  # K·m²/(W·√s)


@dataclass(frozen=True)
class Black:
    """Electromigration: t = A·j⁻ⁿ·exp(Q/kT), with t in hours and j in A/cm²."""

    a: float = 3.24
    exponent: float = 2.0
    activation_energy_ev: float = 1.0

    def life_h(self, density_a_cm2: float, temperature_c: float) -> float:
        thermal = self.activation_energy_ev / (K_EV * kelvin(temperature_c))
        return self.a * math.exp(thermal - self.exponent * math.log(density_a_cm2))

    def calibrated(self, life_h: float, density_a_cm2: float, temperature_c: float) -> "Black":
        a = self.a * life_h / self.life_h(density_a_cm2, temperature_c)
        return Black(a, self.exponent, self.activation_energy_ev)


def junction_rise_k(power_w: float, area_m2: float, time_s: float) -> float:
    """ΔT_J = 6.73e-5·(P/area)·√t, for pulses of up to about 1 ms, whose heat has not left the die."""
    return HEAT_DIFFUSION * power_w / area_m2 * math.sqrt(time_s)


def pulsed_rating(values: Sequence[float]) -> tuple[float, float, float]:
    """The mean, the sample standard deviation, and mean − 3σ. The last two are NaN for a single value."""
    mean = float(np.mean(values))
    deviation = float(np.std(values, ddof=1)) if len(values) > 1 else math.nan
    return mean, deviation, mean - 3 * deviation
