"""The censored log-likelihood, in the parameters that make it concave.

With y the centred log time and x a row of the design, z = τ·y − x·γ, where τ = 1/σ and
γ = coefficients/σ. The parameter vector is (γ…, τ), so z is linear in it.
"""

import numpy as np

from lifetime.data import Floats, LifeData
from lifetime.distributions import Distribution


class Likelihood:
    def __init__(self, data: LifeData, design: Floats, distribution: Distribution) -> None:
        self.distribution = distribution
        interval = ~np.isnan(data.time_end)
        exact = data.failed & ~interval
        survived = ~data.failed
        last_seen = np.log(np.where(interval, data.time_end, data.time))
        self.centre = float(np.average(last_seen[data.failed], weights=data.count[data.failed]))
        self.span = float(np.abs(last_seen - self.centre).max())

        def rows(which: np.ndarray, log_time: Floats) -> Floats:
            return np.column_stack([-design[which], log_time[which] - self.centre])

        self.exact, self._exact_count = rows(exact, last_seen), data.count[exact]
        self.survived, self._survived_count = rows(survived, last_seen), data.count[survived]
        self.upper, self._interval_count = rows(interval, last_seen), data.count[interval]
        self.has_lower = data.time[interval] > 0
        self.lower = rows(interval, np.log(np.where(data.time > 0, data.time, 1.0)))
        # Densities are taken on time, not log time.
        self._jacobian = -float(self._exact_count @ last_seen[exact])
        self.size = design.shape[1] + 1

    def __call__(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """The value, gradient and Hessian. The value is −inf where they cannot be computed."""
        gradient, hessian = np.zeros(self.size), np.zeros((self.size, self.size))
        tau = theta[-1]
        if not tau > 0:
            return -np.inf, gradient, hessian

        def add(rows: Floats, first: Floats, second: Floats) -> None:
            gradient[:] += first @ rows
            hessian[:] += (rows.T * second) @ rows

        with np.errstate(all="ignore"):
            count, failures = self._exact_count, self._exact_count.sum()
            log_f, slope, curve = self.distribution.log_density(self.exact @ theta)
            value = count @ log_f + failures * np.log(tau) + self._jacobian
            add(self.exact, count * slope, count * curve)
            gradient[-1] += failures / tau
            hessian[-1, -1] -= failures / tau**2

            if len(count := self._survived_count):
                z = self.survived @ theta
                log_s = self.distribution.log_survival(z)
                log_f, slope, _ = self.distribution.log_density(z)
                hazard = np.exp(log_f - log_s)
                value += count @ log_s
                add(self.survived, -count * hazard, -count * hazard * (slope + hazard))

            if len(count := self._interval_count):
                low, high = np.where(self.has_lower, self.lower @ theta, -np.inf), self.upper @ theta
                log_p = self.distribution.log_between(low, high)
                value += count @ log_p
                score = np.zeros_like(self.upper)
                for rows, z, sign in ((self.upper, high, 1.0), (self.lower, low, -1.0)):
                    log_f, slope, _ = self.distribution.log_density(z)
                    weight = sign * np.exp(log_f - log_p)
                    add(rows, count * weight, count * np.where(weight != 0, weight * slope, 0.0))
                    score += rows * weight[:, None]
                hessian -= (score.T * count) @ score
        finite = np.isfinite(value) and np.isfinite(hessian).all()
        return (float(value) if finite else -np.inf), gradient, hessian
