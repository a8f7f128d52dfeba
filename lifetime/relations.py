"""How ln(scale) depends on the test conditions: each model turns conditions into rows of a design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lifetime.data import Floats, LifeData
from lifetime.maximum import NoEstimate

K_EV = 8.617333262e-5  # Boltzmann's constant, per kelvin


def kelvin(temperature_c: float) -> float:
    if not temperature_c > -273.15:
        raise ValueError(f"{temperature_c:g} °C is not above absolute zero")
    return temperature_c + 273.15


@dataclass(frozen=True)
class Relation:
    coefficient: str
    term: Callable[[Floats], Floats]
    above: float  # the stress must be above this


RELATIONS = {
    # ln(scale) = intercept + Ea/(k·T) − n·ln(S) − γ·S, with T in °C + 273.15
    "arrhenius": Relation("activation_energy_ev", lambda c: 1 / (K_EV * (c + 273.15)), -273.15),
    "power": Relation("exponent_n", lambda s: -np.log(s), 0.0),
    "exponential": Relation("gamma", lambda s: -s, -np.inf),
}


def _term(kind: str, column: str, values: Floats) -> Floats:
    relation = RELATIONS[kind]
    if not (np.isfinite(values) & (values > relation.above)).all():
        raise ValueError(f"the {kind} relation needs every {column} to be a number above {relation.above:g}")
    if kind == "arrhenius" and not column.endswith("_c") and values.min() > 230:
        raise ValueError(
            f'{column} could be in kelvin or in °C. Head its column "temperature (K)" or "temperature (C)"'
        )
    return relation.term(values)


def acceleration_factors(
    laws: Mapping[str, tuple[str, float]], test: Mapping[str, Floats], use: Mapping[str, float]
) -> Floats:
    """Life in `use` over life in `test`. `laws` has a relation and its coefficient for each column."""
    log_factor = np.zeros(1)
    for column, (kind, coefficient) in laws.items():
        if column not in test or column not in use:
            raise ValueError(f"a law for {column} needs its value both in the test and in use")
        log_factor = log_factor + coefficient * (
            _term(kind, column, np.array([use[column]])) - _term(kind, column, test[column])
        )
    if np.abs(log_factor).max() > 200:
        raise ValueError("that law gives an absurd acceleration. Check its coefficient")
    return np.exp(log_factor)


class Model(Protocol):
    name: str
    data: LifeData  # the rows that enter the likelihood
    design: Floats
    columns: list[str]
    coefficient_of: dict[str, str]  # by column

    def row(self, condition: Mapping[str, float]) -> Floats: ...

    def coefficients(self) -> dict[str, Floats]:
        """Each named coefficient, as weights on the columns of the design."""


class Regression:
    """An intercept, and one standardised term for each stress column."""

    def __init__(self, data: LifeData, relations: Mapping[str, str]) -> None:
        for column, relation in relations.items():
            if relation not in RELATIONS:
                raise ValueError(f'"{relation}" is not a relation. Choose from: {", ".join(RELATIONS)}')
            if column not in data.conditions:
                known = ", ".join(data.conditions) or "none"
                raise ValueError(f'the data have no column "{column}". Their conditions are: {known}')
        self._relations = dict(sorted(relations.items(), key=lambda item: list(RELATIONS).index(item[1])))
        self.name = "_".join(self._relations.values()) or "none"
        self.columns = list(self._relations)
        kinds = list(self._relations.values())
        self.coefficient_of = {
            column: RELATIONS[kind].coefficient + (f"_{column}" if kinds.count(kind) > 1 else "")
            for column, kind in self._relations.items()
        }
        self.data = data
        terms = self._terms(data.conditions, len(data.time))
        for column, term in zip(self.columns, terms.T, strict=True):
            if np.ptp(term) == 0:
                raise NoEstimate(f"{column} has only one level. A leg at another level would help")
        self._mean: Floats = terms.mean(axis=0) if self.columns else np.empty(0)
        self._spread: Floats = terms.std(axis=0) if self.columns else np.empty(0)
        self.design = self._standardised(terms)
        if len(self.columns) > 1 and np.linalg.matrix_rank(self.design, tol=1e-7) < self.design.shape[1]:
            raise NoEstimate(
                f"{' and '.join(self.columns)} change together, so their effects cannot be told apart. "
                "A leg that changes only one of them would help"
            )

    def row(self, condition: Mapping[str, float]) -> Floats:
        if missing := [column for column in self.columns if column not in condition]:
            raise ValueError(f"life depends on {', '.join(missing)}: give a value for it")
        values = {column: np.array([condition[column]], dtype=float) for column in self.columns}
        return np.asarray(self._standardised(self._terms(values, 1))[0])

    def coefficients(self) -> dict[str, Floats]:
        weights = {"intercept": np.concatenate([[1.0], -self._mean / self._spread])}
        for k, name in enumerate(self.coefficient_of.values()):
            weights[name] = np.eye(len(self.columns) + 1)[k + 1] / self._spread[k]
        return weights

    def _terms(self, conditions: Mapping[str, Floats], rows: int) -> Floats:
        terms = np.empty((rows, len(self.columns)))
        for k, (column, kind) in enumerate(self._relations.items()):
            terms[:, k] = _term(kind, column, conditions[column])
        return terms

    def _standardised(self, terms: Floats) -> Floats:
        return np.column_stack([np.ones(len(terms)), (terms - self._mean) / self._spread])


class CommonShape:
    """A scale of its own for each leg that has a failure."""

    MOST_LEGS = 200

    def __init__(self, data: LifeData) -> None:
        self.name = "common_shape"
        self.coefficient_of: dict[str, str] = {}
        self.columns = list(data.conditions)
        if not (legs := [(leg, rows) for leg, rows in data.legs(self.MOST_LEGS) if data.failed[rows].any()]):
            raise ValueError(f"the data have more than the limit of {self.MOST_LEGS} legs")
        self.conditions = [condition for condition, _ in legs]
        member = np.column_stack([rows for _, rows in legs])
        used = member.any(axis=1)
        self.data = data.select(np.asarray(used))
        self.design = member[used].astype(float)

    def row(self, condition: Mapping[str, float]) -> Floats:
        exact = [dict(condition) == leg for leg in self.conditions]
        matches = exact if any(exact) else [condition.items() <= leg.items() for leg in self.conditions]
        if sum(matches) != 1:
            raise ValueError("with a common shape, life is known only for one tested leg that has a failure")
        return np.array(matches, dtype=float)

    def coefficients(self) -> dict[str, Floats]:
        return {}
