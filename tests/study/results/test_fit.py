import numpy as np
import pytest
from scipy import stats

from qmcbench.study.results.fit import fit_rate

SIZES = 250 * 2 ** np.arange(11)


def test_one_run_equals_scipys_regression():
    errors = 0.3 * SIZES**-0.7 * np.random.default_rng(0).lognormal(0, 0.2, 11)
    fit, expected = fit_rate(SIZES, errors[None]), stats.linregress(np.log(SIZES), np.log(errors))
    assert (fit.alpha, fit.c, fit.r2) == pytest.approx(
        (-expected.slope, np.exp(expected.intercept), expected.rvalue**2)
    )
    assert fit.alpha_high - fit.alpha == pytest.approx(stats.t.ppf(0.975, 9) * expected.stderr)


def test_zeros_and_missing_answers_are_left_out_and_named():
    errors = np.tile(2 * SIZES**-0.5, (3, 1))
    errors[:, 10], errors[0, 0], errors[1, 0] = 0, np.nan, 99
    fit = fit_rate(SIZES, errors)
    assert (fit.alpha, fit.c, fit.sizes) == pytest.approx((0.5, 2, 9))
    assert "error of zero" in fit.note
    assert "no sample" in fit.note
    assert np.isnan(fit_rate(SIZES, np.zeros((1, 11))).alpha)


def test_the_interval_covers_one_half_for_nested_random_samples():
    generator, steps = np.random.default_rng(0), np.diff(SIZES, prepend=0)
    walks = np.cumsum(generator.normal(size=(300, 10, 3, 11)) * np.sqrt(steps), axis=-1) / SIZES
    fits = [fit_rate(SIZES, errors) for errors in np.sqrt((walks**2).mean(axis=2))]
    assert np.mean([fit.alpha_low < 0.5 < fit.alpha_high for fit in fits]) > 0.9
