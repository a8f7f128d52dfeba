"""Each model against a figure that was published, or worked out from its formula apart from this code."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from lifetime import LifeData, creep, fit, rates, solder
from lifetime.gate import GateWaveform, ImpactIonisation, LeakageModel, SwitchingLife
from lifetime.mission import combined_life, time_to, weibull_hazard, weibull_scale
from lifetime.relations import acceleration_factors
from lifetime.solder import Cycle, Fatigue

YEAR_S = 8760 * 3600


def factor(kind, coefficient, tested, used):
    return float(acceleration_factors({"x": (kind, coefficient)}, {"x": np.array([tested])}, {"x": used})[0])


def test_weibull_mean():
    means = [fit(LifeData([scale], True), shape=5.6).mean() for scale in (797, 1085, 1199, 1416, 1764, 1880, 2389)]
    assert list(map(round, means)) == [737, 1003, 1108, 1309, 1630, 1737, 2208]


def test_bounds_with_no_failure():
    assert list(map(rates.fit_bound, (3_063_000, 3_234_000, 708_000))) == pytest.approx([299.15, 283.33, 1294.2], 3e-5)
    assert list(map(rates.ppm_bound, (8366, 4833))) == pytest.approx([109.5, 189.6], abs=0.05)
    assert rates.most_failures(2, 0.9) == pytest.approx(10.645 / 2, abs=1e-3)  # any table of χ²


def test_parts_needed_to_show_1_fit():
    hours = [rates.device_hours_to_show(1, 0, 0.6, factor("arrhenius", 0.7, 150, c)) for c in (150, 125, 85, 25)]
    assert [round(each / 1000) for each in hours] == [916_291, 274_501, 28_116, 293]


@pytest.mark.parametrize(("volts", "ppm"), [(520, 5.030), (480, 1.778), (400, 0.2221)])
def test_early_life_and_its_reverse(volts, ppm):
    tested_h = 500 * factor("exponential", 0.026, 800, volts)
    assert rates.early_life_ppm(2200, tested_h, 8760) == pytest.approx(ppm, 3e-4)
    assert rates.parts_to_show(ppm, tested_h, 8760) == pytest.approx(2200, 3e-4)
    assert rates.time_to_show(ppm, 2200, 8760) == pytest.approx(tested_h, 3e-4)


def test_power_law_against_exponential():
    assert [factor("power", 15, 750, v) for v in (600, 500, 400)] == pytest.approx([28.4, 437.9, 12_446], 1e-4, 0.05)
    assert [factor("exponential", 0.021, 750, v) for v in (600, 500, 400)] == pytest.approx([23.3, 190.6, 1556], 2e-3)


def test_competing_mechanisms():
    assert round(combined_life([(1, 8e10), (1, 4e15)]) / YEAR_S) == 2537
    # Weibulls of one shape compete as a Weibull: 1/η² = 1/3² + 1/4².
    assert time_to(1 - 1 / math.e, [weibull_hazard(3, 2), weibull_hazard(4, 2)]) == pytest.approx(2.4)


def test_impact_ionisation():
    life = ImpactIonisation().life_s
    found = [life(6, 25), life(7, 25), life(8, 25), life(9.5, 25), life(9.5, 125)]
    assert found == pytest.approx([3.793e17, 2.223e12, 5.180e8, 1.0889e5, 3.111e5], 3e-4)
    assert time_to(1e-4, [weibull_hazard(life(7, 25), 0.686)]) == pytest.approx(3.3e6, abs=0.05e6)
    assert time_to(1e-6, [weibull_hazard(life(6, 25), 0.686)]) / YEAR_S == pytest.approx(21.7, abs=0.3)
    assert 150 * life(9.5, 25, duty=0.0002) / life(9.5, 25) == pytest.approx(7.5e5)
    with pytest.raises(ValueError, match="179 °C"):
        life(6, 180)


def test_the_leakage_model_finds_its_unpublished_constants():
    def life(volts, celsius, amperes):
        warmer = celsius - 25
        return (
            1e-4 / amperes / (1 + 3.09e-3 * warmer) * math.exp((3.2e7 * (1 + 5.03e-4 * warmer) / (1e6 * volts)) ** 1.9)
        )

    model = LeakageModel.fitted([(*at, life(*at)) for at in ((9, 25, 1e-3), (8.5, 125, 2e-3), (8, 25, 2e-4))])
    assert math.exp(model.log_life(6, 75, 1e-5)) == pytest.approx(life(6, 75, 1e-5), 1e-4)


def ring(peak_v, hertz=1e6, width_s=20e-9):
    return GateWaveform.ringing(5, 0.5, hertz, peak_v, width_s)


@pytest.mark.parametrize(
    ("tested_v", "exponent", "hertz", "width_s", "celsius", "peak_v"),
    [
        (7.8, 0.6, 1e6, 20e-9, 125, 8.257),
        (7.8, 0.6, 1e5, 20e-9, 25, 8.382),
        (7.8, 0.6, 1e5, 20e-9, 125, 8.909),
        (7.4, 0.5, 1e6, 100e-9, 25, 7.194),
    ],
)
def test_the_gate_peak_that_lasts_ten_years(tested_v, exponent, hertz, width_s, celsius, peak_v):
    model = SwitchingLife(frequency_exponent=exponent).calibrated([(ring(tested_v), 25, 10 * YEAR_S)])
    found = brentq(lambda v: math.log(model.life_s(ring(v, hertz, width_s), celsius) / (10 * YEAR_S)), 6, 12)
    assert found == pytest.approx(peak_v, abs=6e-4)


def test_the_steady_level_that_wears_like_a_ring():
    rate = SwitchingLife().log_rate
    found = brentq(lambda v: rate(GateWaveform.ringing(v, 0.5, 1e3), 25) - rate(ring(10, 1e3), 25), 5, 10)
    assert found == pytest.approx(7.797, abs=6e-4)


def test_the_gate_law_is_found_from_tests():
    tests = [(GateWaveform.ringing(v, 0.5, 1e5), 25, 1e20 / (v - 3) ** 20) for v in (8, 9, 10, 12)]
    model = SwitchingLife().calibrated(tests, fit_law=True)
    assert (model.exponent, model.threshold_v) == (20, 3)


@pytest.mark.parametrize(
    ("swing", "frequency", "energy_ev"),
    [(2, 1 / 3, 0.0809), (2.3, 1 / 3, 0.0558), (2, -1 / 3, 0.2054), (2.3, -1 / 3, 0.1802)],
)
def test_norris_landzberg_through_two_tests(swing, frequency, energy_ev):
    law = Fatigue(swing, frequency).through((Cycle(165, 125, 1 / 36), 1505), (Cycle(145, 105, 1 / 48), 2430))
    assert law.energy_ev == pytest.approx(energy_ev, abs=6e-5)


def test_exponents_of_ramp_and_on_time():
    assert solder.power_law([14, 4], [829, 952])[0] == pytest.approx(-0.1104, abs=6e-5)
    legs = [30, 50, 90, 120], [39662, 11039, 6710, 5134]
    assert solder.power_law(*legs, on_logs=False) == pytest.approx((-2.019, 0.972), abs=6e-4)
    assert solder.power_law(*legs) == pytest.approx((-1.413, 0.927), abs=6e-4)
    slow = Cycle(100, 125, t_on_s=120, dwell_s=800, ramp_k_per_s=4)
    fast = Cycle(100, 125, t_on_s=30, dwell_s=100, ramp_k_per_s=14)
    assert Fatigue(ramp_exponent=-0.1104).ratio(slow, fast) == pytest.approx(952 / 829, 1e-4)
    assert Fatigue(dwell_exponent=-1 / 3, on_time_exponent=-2).ratio(slow, fast) == pytest.approx(1 / 32)


def test_cycles_to_a_small_share_with_underfill():
    assert 1 / solder.power_law([1e-5, 1e-4], [10_971, 18_218])[0] == pytest.approx(4.54, abs=0.005)
    for swing_k, fraction, cycles in ((72, 1e-3, 9083), (75, 1e-4, 5041)):
        scale = weibull_scale(7230 * Fatigue().ratio(Cycle(swing_k, 125), Cycle(165, 125)), 4.54, None)
        assert time_to(fraction, [weibull_hazard(scale, 4.54)]) == pytest.approx(cycles, 3e-4)


def test_die_board_crack_and_underfill():
    assert solder.die_factor(2.65e-3, 1e-3) / solder.die_factor(1e-3, 0) == pytest.approx(0.3789, 1e-3)
    assert solder.darveaux(0.1, 1) == pytest.approx(32_094.5 + 339.6, 1e-4)
    chip, thin = solder.Plate(0.7e-3, 130e9, 0.28, 2.6e-6), solder.Plate(1.6e-3, 22e9, 0.28, 17e-6)
    thick = replace(thin, thickness_m=3.2e-3)
    assert 0.4 < solder.board_factor(chip, thick, 1e-4) / solder.board_factor(chip, thin, 1e-4) < 0.7
    assert solder.underfill_faults(32e-6, 6e9, 150, 125) == []
    assert len(solder.underfill_faults(33e-6, 14e9, 120, 125)) == 3


def test_strain_energy():
    profiles = (np.array([25, 40, 25]), np.array([150, 140, 160]), np.tile([[60], [0], [120], [0]], 3))
    assert creep.Joint().cycle_energy_mpa(*profiles) == pytest.approx([0.220, 0.128, 0.262], abs=6e-4)
