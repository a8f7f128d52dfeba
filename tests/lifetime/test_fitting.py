import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from lifetime import LifeData, NoEstimate, fit
from lifetime.ranks import plotting_positions

NAN = np.nan


def sample(seed, shape, size=30):
    times = np.random.default_rng(seed).weibull(shape, size)
    end = np.quantile(times, 0.7)
    return np.minimum(times, end), times <= end


@given(st.integers(0, 999), st.floats(0.2, 40), st.sampled_from([1e-6, 1e12]))
def test_any_shape_converges_and_scaling_the_times_only_scales_the_answer(seed, shape, factor):
    times, failed = sample(seed, shape)
    plain, scaled = fit(LifeData(times, failed)), fit(LifeData(times[::-1] * factor, failed[::-1]))
    # The Weibull likelihood equation, with the scale eliminated.
    weights = (times / times.max()) ** plain.shape
    assert 1 / plain.shape == pytest.approx(weights @ np.log(times) / weights.sum() - np.log(times[failed]).mean())
    assert scaled.shape == pytest.approx(plain.shape)
    assert np.array(scaled.life_bounds(0.1)) / factor == pytest.approx(plain.life_bounds(0.1), rel=1e-5, abs=0)


def test_very_narrow_intervals_give_the_fit_of_exact_times():
    times, failed = sample(1, 1.5)
    narrow = LifeData(times, failed, time_end=np.where(failed, times * (1 + 1e-8), NAN))
    expected = stats.weibull_min.fit(stats.CensoredData(times[failed], right=times[~failed]), floc=0)
    assert (fit(narrow).shape, fit(narrow).scale()) == pytest.approx((expected[0], expected[2]), rel=1e-3)
    assert fit(narrow).shape_bounds() == pytest.approx(fit(LifeData(times, failed)).shape_bounds(), rel=1e-4)
    assert fit(narrow).shape_bounds(method="wald") == pytest.approx(
        fit(LifeData(times, failed)).shape_bounds(method="wald"), rel=1e-4
    )


@pytest.mark.parametrize(
    ("data", "relations"),
    [
        (LifeData([5, 5], False), {}),
        (LifeData([5, 5, 3], [1, 1, 0]), {}),
        (LifeData([0, 9], [1, 0], time_end=[9, NAN], count=[5, 11]), {}),
        (LifeData([1, 2], True, time_end=[4, 6]), {}),
        (LifeData([0, 1, 0, 9], [1, 0, 1, 0], time_end=[1, NAN, 9, NAN], count=[5, 5, 1, 9]), {}),
        (LifeData([1, 2, 3, 9], [1, 1, 1, 0], conditions={"v": [9, 9, 9, 8]}), {"v": "power"}),
        (LifeData([1, 5], True, conditions={"v": [9, 8]}), {"v": "power"}),
        (LifeData([1, 2, 3], True, conditions={"v": 9}), {"v": "power"}),
        (
            LifeData([1, 2, 3, 4], True, conditions={"v": [8, 8, 9, 9], "t": [25, 25, 85, 85]}),
            {"v": "power", "t": "arrhenius"},
        ),
    ],
)
@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_data_that_admit_no_answer_get_none(data, relations, distribution):
    with pytest.raises(NoEstimate, match="would help"):
        fit(data, distribution, relations=relations)


def test_one_failure_before_the_survivors_has_a_fit_with_wide_bounds():
    found = fit(LifeData([100, 1000], [True, False], count=[1, 7]))
    low, high = found.life_bounds(0.1)
    assert low < found.life(0.1) / 10
    assert high > found.life(0.1) * 10


def test_plotting_positions_allow_for_parts_that_left_early():
    times, fractions = plotting_positions(LifeData([1, 2, 3, 4], [True, False, True, False]))
    assert list(times) == [1, 3]
    assert list(fractions) == pytest.approx([1 / 8, (1 / 4 + 5 / 8) / 2])


@given(st.integers(0, 999), st.sampled_from(["weibull", "lognormal", "exponential"]))
def test_merging_equal_rows_into_counts_changes_nothing(seed, distribution):
    times, failed = sample(seed, 2, 12)
    counts = np.random.default_rng(seed).integers(1, 5, 12)
    order = np.random.default_rng(seed).permutation(counts.sum())
    merged = fit(LifeData(times, failed, count=counts), distribution)
    apart = fit(LifeData(times.repeat(counts)[order], failed.repeat(counts)[order]), distribution)
    assert apart.log_likelihood == pytest.approx(merged.log_likelihood)
    assert apart.life_bounds(1e-6) == pytest.approx(merged.life_bounds(1e-6), rel=1e-5, abs=0)


@pytest.mark.parametrize(("options", "shape"), [({"distribution": "exponential"}, 1), ({"shape": 2.5}, 2.5)])
def test_a_known_shape_gives_the_closed_form(options, shape):
    times, failed = sample(2, 2)
    found, scale = fit(LifeData(times, failed), **options), ((times**shape).sum() / failed.sum()) ** (1 / shape)
    assert found.scale() == pytest.approx(scale)
    margin = np.exp(stats.norm.ppf(0.95) / shape / np.sqrt(failed.sum()))
    assert found.life_bounds(1 - 1 / np.e, method="wald") == pytest.approx((scale / margin, scale * margin))


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_bounds_on_the_mean_and_the_share_failed_lie_where_a_separate_profile_puts_them(distribution):
    times, failed = sample(3, 1.5, 16)
    found = fit(LifeData(times, failed), distribution)
    family = stats.weibull_min if distribution == "weibull" else stats.lognorm

    def drop(scale_for):
        def loss(shape):
            each = family(shape, scale=scale_for(family(shape)))
            return -each.logpdf(times[failed]).sum() - each.logsf(times[~failed]).sum()

        return 2 * (found.log_likelihood + optimize.minimize_scalar(loss, bounds=(0.3, 5), method="bounded").fun)

    drops = [drop(lambda unit, mean=mean: mean / unit.mean()) for mean in found.mean_bounds()]
    drops += [drop(lambda unit, share=share: 0.1 / unit.ppf(share)) for share in found.failed_by_bounds(0.1)]
    assert drops == pytest.approx([stats.chi2.ppf(0.9, 1)] * 4, abs=1e-3)
