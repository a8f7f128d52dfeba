"""The speed of a life fit, and how often its 90 % bounds hold the truth. Usage: python -m benchmarks.fits [TRIALS]"""

import sys
import time
import timeit

import numpy as np
from scipy import stats

from lifetime import LifeData, fit

SHAPE = 1.5
TRUE_B10 = float((-np.log(0.9)) ** (1 / SHAPE))


def sample(random: np.random.Generator, parts: int) -> LifeData:
    """A test that ends when 70 % have failed."""
    times = random.weibull(SHAPE, parts)
    end = np.sort(times)[round(0.7 * parts) - 1]
    return LifeData(np.minimum(times, end), times <= end)


def coverage(parts: int, trials: int) -> str:
    random, held = np.random.default_rng(parts), np.zeros((2, 2))
    for _ in range(trials):
        found = fit(sample(random, parts))
        for n, method in enumerate(("wald", "lr")):
            shape, b10 = found.shape_bounds(method=method), found.life_bounds(0.1, method=method)
            held[n] += shape[0] < SHAPE < shape[1], b10[0] < TRUE_B10 < b10[1]
    wald, lr = (100 * held / trials).round(1).tolist()
    return f"{parts} parts, % of bounds that hold the shape and B10: Wald {wald}, likelihood ratio {lr}"


def main() -> None:
    data = sample(np.random.default_rng(0), 77)
    ours_s = min(timeit.repeat(lambda: fit(data).life_bounds(0.1, method="wald"), number=100, repeat=5)) / 100
    censored = stats.CensoredData(data.time[data.failed], right=data.time[~data.failed])
    scipy_s = min(timeit.repeat(lambda: stats.weibull_min.fit(censored, floc=0), number=1, repeat=5))
    print(
        f"77 parts, with Wald bounds: {1e3 * ours_s:.2f} ms; scipy, with none, takes {scipy_s / ours_s:.0f} times that"
    )
    many, start = sample(np.random.default_rng(0), 1_000_000), time.perf_counter()
    fit(many).life_bounds(0.1, method="wald")
    print(f"a million rows: {(taken_s := time.perf_counter() - start):.2f} s, {taken_s / ours_s:.0f} times that")
    for parts in (8, 16, 77):
        print(coverage(parts, int(sys.argv[1]) if sys.argv[1:] else 2000), flush=True)


if __name__ == "__main__":
    main()
