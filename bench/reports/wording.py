"""Results in words, for the terminal and the report alike."""

from collections.abc import Mapping

from bench.analysis.study import Bounds, FitResult
from calibration import units

_SUFFIXES = {"_v": units.VOLTAGE, "_c": units.TEMPERATURE, "_a": units.CURRENT, "_hz": units.FREQUENCY}
_COEFFICIENTS = {"exponent_n": "power-law exponent n", "activation_energy_ev": "activation energy (eV)"}


def dimension_of_column(name: str) -> units.Dimension | None:
    return next((dimension for suffix, dimension in _SUFFIXES.items() if name.endswith(suffix)), None)


def condition_text(condition: Mapping[str, float]) -> str:
    return ", ".join(
        units.show(value, dimension) if (dimension := dimension_of_column(name)) else f"{name} {value:g}"
        for name, value in condition.items()
    )


def fit_lines(result: FitResult) -> list[tuple[str, str]]:
    """A label and a text for each figure."""
    percent = f"{result.confidence * 100:g} %"
    lines = [("data", f"{result.units} parts, {result.failures} failed")]
    if result.shape is None:
        bound = result.show_time(result.mttf_lower)
        return [*lines, ("MTTF", f"at least {bound} ({percent} confidence, if the failure rate is constant)")]

    def times(bounds: Bounds | None) -> str:
        return " to ".join(result.show_time(bound) for bound in bounds or ())

    weibull = result.distribution == "weibull"
    shapes = " to ".join(f"{bound:.3g}" for bound in result.shape_lr or ())
    model = result.distribution.capitalize() + ("" if result.relation == "none" else f", {result.relation}")
    lines += [
        ("model", model.replace("_", " ")),
        ("shape beta" if weibull else "sigma", f"{result.shape:.3g} ({shapes})"),
    ]
    lines += [
        (_COEFFICIENTS.get(name, name), f"{value:.4g} (standard error {result.standard_errors[name]:.2g})")
        for name, value in result.coefficients.items()
        if name != "intercept"
    ]
    lines += [(condition_text(leg.condition), f"scale {result.show_time(leg.scale)}") for leg in result.legs]
    at = f" at {condition_text(result.condition)}" if result.condition else ""
    return [
        *lines,
        (f"{'scale eta' if weibull else 'median'}{at}", result.show_time(result.scale)),
        (f"B10 life{at}", f"{result.show_time(result.b10)} ({times(result.b10_lr)})"),
        ("bounds", f"{percent}, two-sided, likelihood ratio"),
    ]
