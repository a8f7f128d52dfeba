"""The drain and current models against values worked out apart from the project, and the drift fit."""

import math

import numpy as np
import pytest

from lifetime import NoEstimate
from lifetime.current import Black, junction_rise_k, pulsed_rating
from lifetime.drain import PARTS_100_V, PARTS_200_V
from lifetime.drift import fit_drift
from lifetime.overshoot import Overshoot

YEAR_S = 8760 * 3600


def test_the_log_time_model():
    slopes = [PARTS_100_V.slope(*at) for at in ((80, 25), (120, 25), (120, 75), (120, 125))]
    assert slopes == pytest.approx([0.0015737, 0.026371, 0.017039, 0.012398], rel=4e-5)
    assert PARTS_100_V.log_time_life_s(120, 75) / 60 == pytest.approx(1.252e5, rel=4e-4)
    assert PARTS_100_V.log_time_shift(80, 25, 25 * YEAR_S) == pytest.approx(0.0258, abs=5e-5)
    assert PARTS_100_V.log_time_life_s(20, 25) == math.inf


def test_the_saturating_model():
    shifts = [PARTS_100_V.saturating_shift(150, 75, 60 * minutes) for minutes in (1, 10, 100, 1000)]
    assert shifts == pytest.approx([0.016678, 0.081528, 0.21374, 0.42633], rel=4e-5)
    assert PARTS_200_V.saturating_shift(200, 75, 60_000) == pytest.approx(0.11671, rel=5e-5)
    assert PARTS_100_V.saturating_life_s(150, 75, 0.21374) == pytest.approx(6000, rel=1e-4)
    assert PARTS_100_V.saturating_shift(150, 75, 1e12) == math.inf


def test_blacks_equation():
    black = Black().calibrated(870, 55e3, 150)
    assert black.a == pytest.approx(3.237, abs=5e-4)
    assert black.life_h(13e3, 125) / 8760 == pytest.approx(9.947, abs=5e-4)


def test_the_junction_in_a_short_circuit():
    cases = ((1.95, 13.1), (1.55, 20.0), (2.74, 9.33), (1.84, 21.87))
    rises = [junction_rise_k(1e3 * kilowatts, 1e-6, 1e-6 * micros) for kilowatts, micros in cases]
    assert rises == pytest.approx([475.0, 466.5, 563.3, 579.1], abs=0.05)


def test_the_pulsed_rating():
    assert pulsed_rating([0.25, 0.27, 0.29]) == pytest.approx((0.27, 0.02, 0.21))


def test_the_one_percent_rule():
    assert Overshoot("gate", 6, 7, 8e-9 * 1e6).passes and Overshoot("drain", 100, 120, 0.01).passes
    assert not any(Overshoot(*case).passes for case in (("gate", 6, 7.1, 0.001), ("drain", 100, 110, 0.011)))


@pytest.mark.parametrize("onset_s", [0.0, 50.0])
def test_the_bound_on_the_crossing_covers_the_truth_nine_times_in_ten(onset_s):
    rng, times = np.random.default_rng(1), np.geomspace(0.1, 1e5, 120)
    shift = 0.012 * np.log((times + onset_s) / (0.1 + onset_s))
    true_s = (0.1 + onset_s) * math.exp(0.2 / 0.012) - onset_s
    fits = (fit_drift(times, 7e-3 * (1 + shift + rng.normal(0, 0.003, 120))) for _ in range(200))
    assert np.mean([fit.crossing_s(0.2, 0.9) <= true_s for fit in fits]) == pytest.approx(0.9, abs=0.06)


def test_no_drift_gives_a_bound_and_too_short_a_record_gives_nothing():
    times, noise = np.geomspace(0.1, 1e4, 60), np.random.default_rng(2).normal(0, 0.002, 60)
    assert fit_drift(times, 1 + noise).crossing_s(0.2, 0.9) == math.inf
    with pytest.raises(NoEstimate, match="logarithmic"):
        fit_drift(times, 1 + noise + 1e-5 * times)
    with pytest.raises(NoEstimate, match="readings"):
        fit_drift(times[:5], 1 + noise[:5])
