import numpy as np
import pytest

from calibration.lines import fit_line, fit_offset

TRIALS = 600


@pytest.mark.parametrize(("noise", "accuracy"), [(3e-4, 0.0), (3e-4, 5e-4), (1e-5, 5e-4)])
def test_the_uncertainty_covers_the_truth_as_often_as_it_claims(noise, accuracy):
    rng, true, covered = np.random.default_rng(1), np.linspace(0, 1, 7), []
    for _ in range(TRIALS):
        seen = true * (1 + rng.uniform(-accuracy, accuracy))
        line = fit_line(seen, 1.03 * true + 0.01 + rng.normal(0, noise, 7), accuracy, 0.002)
        offset = fit_offset(true + rng.uniform(-accuracy, accuracy), true + 0.5 + rng.normal(0, noise, 7), accuracy, 1)
        covered.append(
            [abs(line.gain / 1.03 - 1) <= line.gain_uncertainty, abs(offset.offset - 0.5) <= offset.offset_uncertainty]
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.955, 0.955], abs=0.025)
