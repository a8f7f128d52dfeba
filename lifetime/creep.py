"""The strain energy that a solder joint takes in a temperature cycle, by Clech's method.

Jakubiec, Strittmatter and Zhou, "eGaN FETs Reliability Testing: Phase 9", appendix A, for SAC305. Stresses are in MPa.
"""

from dataclasses import dataclass

import numpy as np

from lifetime.data import Floats
from lifetime.relations import K_EV

CYCLES = 10


@dataclass(frozen=True)
class Joint:
    """The defaults are the EPC2032's; its stiffness and height are not published, and were matched to its energy."""

    distance_m: float = 2.236e-3  # from the neutral point
    height_m: float = 0.2e-3
    mismatch_per_k: float = 14.4e-6
    stiffness_mpa: float = 2836.0

    def cycle_energy_mpa(self, low_c: Floats, high_c: Floats, phases_s: Floats, share: Floats | float = 1.0) -> Floats:
        """For `trapezoids`. The error of a step is in proportion to its length, so two lengths cancel it."""
        coarse, fine = (self.energy_mpa(*trapezoids(low_c, high_c, phases_s, steps), share) for steps in (90, 180))
        return np.maximum(2 * fine - coarse, fine / 2)

    def energy_mpa(self, celsius: Floats, steps_s: Floats, share: Floats | float = 1.0) -> Floats:
        """The area of the tenth hysteresis loop of γ + τ/K = L·Δα·(T − T₀)/h.

        `celsius` is (step, profile), with the cycle's start as its last step; `steps_s` is how long each step takes.
        `share` of the swing strains the joint. Each step is implicit, since the creep law is stiff.
        """
        imposed = (
            share * self.distance_m * self.mismatch_per_k / self.height_m * (celsius - np.roll(celsius, 1, axis=0))
        )
        modulus = 1e3 * (20.24 - 2.635e-2 * celsius - 6.503e-5 * celsius**2)
        stiffness = 1 / (1 / modulus + 1 / self.stiffness_mpa)
        mobility = stiffness * steps_s * 5.77e5 * np.exp(-0.6 / (K_EV * (celsius + 273.15)))
        stress, energy = np.zeros((2, celsius.shape[1]))
        for _ in range(CYCLES):
            energy = np.zeros_like(stress)
            for step in range(len(celsius)):
                trial = stress + stiffness[step] * imposed[step]
                # Newton's method falls straight to the root from any point above it, and this is one.
                size = np.minimum(np.abs(trial), np.arcsinh((np.abs(trial) / mobility[step]) ** (1 / 7)) / 0.045)
                for _ in range(6):
                    sinh = np.sinh(0.045 * size)
                    slope = 1 + mobility[step] * 7 * 0.045 * sinh**6 * np.cosh(0.045 * size)
                    size = size - (size + mobility[step] * sinh**7 - np.abs(trial)) / slope
                after = np.copysign(size, trial)
                energy += (stress + after) / 2 * (trial - after) / stiffness[step]
                stress = after
        return energy


def trapezoids(low_c: Floats, high_c: Floats, phases_s: Floats, steps: int) -> tuple[Floats, Floats]:
    """Profiles for `Joint.energy_mpa`. `phases_s` is (4, profile): the rise, hot dwell, fall and cold dwell."""
    rise, hold = np.arange(1, steps + 1) / steps, steps // 6
    share = np.concatenate([rise, np.ones(hold), 1 - rise, np.zeros(hold)])[:, None]
    counts = np.array([steps, hold, steps, hold])
    return low_c + share * (high_c - low_c), np.repeat(np.maximum(phases_s, 1e-9) / counts[:, None], counts, axis=0)


def self_heated_share(chip_per_k: float, board_per_k: float, to_board: float, board_to_air: float) -> float:
    """Equation A6: the share of the swing that strains the joint when the chip is the heater.

    `to_board` and `board_to_air` are thermal resistances.
    """
    board_share = 1 - to_board / (to_board + board_to_air)
    return abs((chip_per_k - board_per_k * board_share) / (chip_per_k - board_per_k))
