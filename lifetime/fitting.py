"""Maximum-likelihood fits of life data, and their bounds."""

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Literal

import numpy as np

from lifetime.data import Floats, LifeData
from lifetime.distributions import DISTRIBUTIONS
from lifetime.likelihood import Likelihood
from lifetime.maximum import NoEstimate, maximise, require_finite_maximum
from lifetime.relations import CommonShape, Model, Regression

Method = Literal["wald", "lr"]
Condition = Mapping[str, float] | None


def fit(
    data: LifeData,
    distribution: str = "weibull",
    *,
    relations: Mapping[str, str] | None = None,
    common_shape: bool = False,
) -> "LifeFit":
    """Fit `data`. `relations` maps a condition column to "arrhenius", "power" or "exponential".

    Raises `NoEstimate` if the likelihood has no single finite maximum.
    """
    if distribution not in DISTRIBUTIONS:
        raise ValueError(f'"{distribution}" is not a distribution. Choose from: {", ".join(DISTRIBUTIONS)}')
    if relations and common_shape:
        raise ValueError("a relation already gives the legs a common shape: ask for one or the other")
    informative = data.select((data.count > 0) & (data.failed | (data.time > 0)))
    if not informative.failed.any():
        raise NoEstimate("nothing has failed. A longer or harder test would help")
    model = CommonShape(informative) if common_shape else Regression(informative, relations or {})
    return LifeFit(model, distribution)


def _exp(value: float) -> float:
    return math.exp(value) if value < 709 else math.inf


def _normal_score(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence is {confidence:g}, but it must lie between 0 and 1, such as 0.9")
    return NormalDist().inv_cdf((1 + confidence) / 2)


class LifeFit:
    """The result of `fit`. Times are in the data's unit, and bounds are two-sided."""

    def __init__(self, model: Model, distribution: str) -> None:
        self._model = model
        self._family = DISTRIBUTIONS[distribution]
        self._likelihood = Likelihood(model.data, model.design, self._family)
        require_finite_maximum(self._likelihood)
        start = np.zeros(self._likelihood.size)
        start[-1] = 1 / max(self._likelihood.span, 1e-3)
        best = maximise(self._likelihood, start)
        self._theta = best.theta
        curvature = np.linalg.eigvalsh(-best.hessian)
        if curvature[0] <= 1e-14 * curvature[-1] or self._theta[-1] * self._likelihood.span < 1e-6:
            raise NoEstimate("the data fit many shapes equally well. More read points would help")
        self._covariance = np.linalg.inv(-best.hessian)

        self.distribution = distribution
        self.relation = model.name
        self.log_likelihood = best.value
        self.shape = self._family.shape(1 / float(self._theta[-1]))
        self.coefficients: dict[str, float] = {}
        self.standard_errors: dict[str, float] = {}
        for name, weights in model.coefficients().items():
            value, self.standard_errors[name] = self._ratio(weights, 0.0)
            self.coefficients[name] = value + (self._likelihood.centre if name == "intercept" else 0.0)

    def scale(self, at: Condition = None) -> float:
        """Weibull η, or the lognormal median."""
        return _exp(self._ratio(self._model.row(at or {}), 0.0)[0] + self._likelihood.centre)

    def life(self, fraction: float, at: Condition = None) -> float:
        """The time by which `fraction` of the units have failed: B10 is `life(0.1)`."""
        return _exp(self._ratio(self._model.row(at or {}), self._score(fraction))[0] + self._likelihood.centre)

    def life_bounds(
        self, fraction: float, at: Condition = None, *, confidence: float = 0.9, method: Method = "lr"
    ) -> tuple[float, float]:
        """Likelihood-ratio bounds, or Wald bounds symmetric in the logarithm. An open end is 0 or inf."""
        row, score = self._model.row(at or {}), self._score(fraction)
        estimate, error = self._ratio(row, score)
        # At ln(life) = y the parameters obey τ·y − row·γ = score, which is linear in them.
        low, high = self._bounds(estimate, error, confidence, method, lambda y: (np.append(-row, y), score))
        return _exp(low + self._likelihood.centre), _exp(high + self._likelihood.centre)

    def shape_bounds(self, *, confidence: float = 0.9, method: Method = "lr") -> tuple[float, float]:
        tau, last = float(self._theta[-1]), np.eye(len(self._theta))[-1]
        error = math.sqrt(self._covariance[-1, -1]) / tau
        ends = self._bounds(math.log(tau), error, confidence, method, lambda y: (last, _exp(y)))
        low, high = sorted(self._family.shape(max(_exp(-end), 1e-320)) for end in ends)
        return low, high

    def _score(self, fraction: float) -> float:
        if not 0 < fraction < 1:
            raise ValueError(f"the failed fraction is {fraction:g}, but it must lie between 0 and 1")
        return self._family.quantile(fraction)

    def _ratio(self, weights: Floats, offset: float) -> tuple[float, float]:
        """(weights·γ + offset)/τ, and its standard error by the delta method."""
        tau = self._theta[-1]
        value = (weights @ self._theta[:-1] + offset) / tau
        gradient = np.append(weights, -value) / tau
        return float(value), math.sqrt(gradient @ self._covariance @ gradient)

    def _bounds(
        self,
        estimate: float,
        error: float,
        confidence: float,
        method: Method,
        constraint: Callable[[float], tuple[Floats, float]],
    ) -> tuple[float, float]:
        z = _normal_score(confidence)
        if method == "wald":
            return estimate - z * error, estimate + z * error
        if method != "lr":
            raise ValueError(f'"{method}" is not a method. Choose "lr" or "wald"')
        return self._profile(estimate, -z * error, z, constraint), self._profile(estimate, z * error, z, constraint)

    def _profile(
        self, estimate: float, reach: float, z: float, constraint: Callable[[float], tuple[Floats, float]]
    ) -> float:
        """Where the profile likelihood has fallen by z²/2, on the side that `reach` points to."""
        inside, inside_root, inside_theta = 0.0, 0.0, self._theta
        outside, outside_root = math.inf, math.inf
        x = 1.0
        for turn in range(200):
            root, theta = self._constrained(inside_theta, *constraint(estimate + x * reach))
            if abs(root - z) < 1e-8 or outside - inside < 1e-11 * x:
                return estimate + x * reach
            if root < z:
                inside, inside_root, inside_theta = x, root, theta
            else:
                outside, outside_root = x, root
            if math.isinf(outside):
                x *= 1.5
                if abs(x * reach) > 2000:
                    break
            elif math.isinf(outside_root) or turn % 4 == 3:
                x = (inside + outside) / 2
            else:
                x = inside + (outside - inside) * (z - inside_root) / (outside_root - inside_root)
        return math.copysign(math.inf, reach)

    def _constrained(self, near: Floats, normal: Floats, level: float) -> tuple[float, Floats]:
        """√(2·drop) of the best likelihood on the plane normal·θ = level."""
        if not math.isfinite(level):
            return math.inf, near
        free = np.linalg.svd(normal[None, :])[2][1:].T
        # The most promising way onto the plane follows the covariance, but that may take τ below 0.
        flat = np.append(normal[:-1], 0.0) if normal[:-1].any() else normal
        small = near * (0.1 / max(near[-1] * (self._likelihood.span + abs(normal[-1])), 0.1))
        starts = [
            origin + way * (level - normal @ origin) / (normal @ way)
            for origin, way in ((near, self._covariance @ normal), (near, flat), (small, flat))
        ]
        try:
            best = maximise(self._likelihood, max(starts, key=lambda s: self._likelihood(s)[0]), free)
        except NoEstimate:
            # No maximum on the plane gives no evidence against it: the bound errs on the wide side.
            possible = any(math.isfinite(self._likelihood(start)[0]) for start in starts)
            return (0.0 if possible else math.inf), near
        return math.sqrt(2 * max(self.log_likelihood - best.value, 0.0)), best.theta
