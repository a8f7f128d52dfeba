"""The censored log-likelihood, in the parameters that make it concave.

With y the centred log time and x a row of the design, z = τ·y − x·γ, where τ = 1/σ and
γ = coefficients/σ. The parameter vector is (γ…, τ), so z is linear in it.
"""

import math

import numpy as np

from lifetime.data import Floats, LifeData
from lifetime.distributions import Distribution


class Likelihood:
    def __init__(self, data: LifeData, design: Floats, distribution: Distribution) -> None:
        self.distribution = distribution
        interval = ~np.isnan(data.time_end)
        last_seen, weights = np.log(np.where(interval, data.time_end, data.time)), data.count * data.failed
        self.centre = float(weights @ last_seen / weights.sum())
        rows = np.concatenate([-design, last_seen[:, None] - self.centre], axis=1)
        self.span, self.size = float(np.abs(rows[:, -1]).max()), rows.shape[1]

        seen = ~interval  # at its failure, or last seen good
        self._seen, self._seen_count, self._failed = rows[seen], data.count[seen], data.failed[seen] * 1.0
        self._failures = float(weights @ seen)
        self._jacobian = -float(weights[seen] @ last_seen[seen])  # densities are taken on time, not log time
        self.upper, self._interval_count, began = rows[interval], data.count[interval], data.time[interval]
        self.has_lower, self.lower = began > 0, self.upper.copy()
        self.lower[:, -1] = np.log(np.where(self.has_lower, began, 1.0)) - self.centre

    @property
    def exact(self) -> Floats:
        return np.asarray(self._seen[self._failed == 1])

    @property
    def survived(self) -> Floats:
        return np.asarray(self._seen[self._failed == 0])

    def __call__(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """The value, gradient and Hessian. The value is −inf where they cannot be computed."""
        if not 1e-150 < (tau := float(theta[-1])) < 1e150:
            return -math.inf, np.zeros(self.size), np.zeros((self.size, self.size))
        with np.errstate(all="ignore"):
            rows, count = self._seen, self._seen_count
            log_l, slope, curve = self.distribution.log_outcome(rows.dot(theta), self._failed)
            value = float(count.dot(log_l)) + self._failures * math.log(tau) + self._jacobian
            gradient, hessian = (count * slope).dot(rows), (rows.T * (count * curve)).dot(rows)
            gradient[-1] += self._failures / tau
            hessian[-1, -1] -= self._failures / tau**2

            if len(count := self._interval_count):
                low, high = np.where(self.has_lower, self.lower @ theta, -np.inf), self.upper @ theta
                log_p = self.distribution.log_between(low, high)
                value += float(count @ log_p)
                score = np.zeros_like(self.upper)
                for rows, z, sign in ((self.upper, high, 1.0), (self.lower, low, -1.0)):
                    log_f, slope, _ = self.distribution.log_density(z)
                    weight = sign * np.exp(log_f - log_p)
                    hessian += (rows.T * (count * np.where(weight != 0, weight * slope, 0.0))) @ rows
                    score += rows * weight[:, None]
                gradient += count @ score
                hessian -= (score.T * count) @ score
            return (value if math.isfinite(value + hessian.sum()) else -math.inf), gradient, hessian
