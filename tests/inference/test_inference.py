import numpy as np
import pytest
from scipy import optimize, special, stats

from ckmrfast.inference.intervals import delta_errors, likelihood_ratio_p, profile_interval, wald_interval
from ckmrfast.inference.optimise import minimise
from ckmrfast.inference.posterior import diagnose, sample_posterior


def quadratic(centre, precision):
    return lambda x: ((x - centre) @ precision @ (x - centre) / 2, precision @ (x - centre))


def test_a_gaussian_in_many_dimensions_gives_its_mean_and_covariance():
    rng = np.random.default_rng(1)
    root, centre = rng.normal(size=(200, 80)), rng.normal(size=80)
    optimum = minimise(quadratic(centre, root.T @ root), np.zeros(80))
    covariance = np.linalg.inv(root.T @ root)
    assert optimum.problems("Simplify.") == ()
    np.testing.assert_allclose(optimum.x, centre, atol=1e-6)
    np.testing.assert_allclose(optimum.covariance, covariance, atol=1e-8)
    wald = wald_interval(centre[3], np.sqrt(covariance[3, 3]))
    assert profile_interval(optimum, 3) == pytest.approx((wald.lower, wald.upper), abs=1e-4)


def test_the_profile_of_a_normal_mean_matches_its_closed_form():
    y = np.array([1.0, 2.5, 0.3, 4.0, 2.2])

    def objective(x):
        z = (y - x[0]) / np.exp(x[1])
        return len(y) * x[1] + z @ z / 2, np.array([-z.sum() / np.exp(x[1]), len(y) - z @ z])

    half = y.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / len(y)))
    assert profile_interval(minimise(objective, [0, 0]), 0) == pytest.approx((2 - half, 2 + half), abs=2e-3)


def test_an_estimate_on_a_bound_is_named_and_still_has_an_interval():
    optimum = minimise(lambda p: (-20 * np.log(p[0]), -20 / p), [0.5], names=["survival"], lower=0, upper=1)
    assert optimum.converged
    assert "upper bound: survival" in optimum.problems("Simplify.")[0]
    assert profile_interval(optimum, 0) == pytest.approx((np.exp(-3.8415 / 40), 1), abs=1e-4)


def test_confounded_parameters_are_flat_but_their_sum_is_not():
    precision = np.array([[9.0, 9, 0], [9, 9, 0], [0, 0, 4]])
    optimum = minimise(quadratic(np.ones(3), precision), np.zeros(3), names="abc")
    assert "flat in a, b:" in optimum.problems("Simplify.")[0]
    errors = delta_errors(optimum, [[1, 0, 0], [1, 1, 0], [0, 0, 1]])
    assert errors == pytest.approx([np.inf, 1 / 3, 1 / 2], rel=1e-4)
    assert profile_interval(optimum, 0) == (-np.inf, np.inf)


def test_a_failed_search_is_reported():
    def wrong_gradient(x):
        return optimize.rosen(x), -optimize.rosen_der(x)

    assert "did not reach" in minimise(wrong_gradient, [-1, 2]).problems("Simplify.")[0]
    assert not minimise(lambda x: (np.nan, x), [1.0]).converged


def test_likelihood_ratio():
    assert likelihood_ratio_p(3.8415) == pytest.approx(0.05, abs=1e-5)


def test_draws_follow_a_skewed_bounded_posterior():
    def log_density(x):
        return np.where(x[:, 0] > 1, np.nan, special.xlogy(19, x[:, 0]) - (x[:, 1] - 10 * x[:, 0]) ** 2 / 2)

    posterior = sample_posterior(log_density, [1, 10], np.eye(2) * 0.1, draws=4000)
    levels = np.array([0.05, 0.5, 0.95])
    assert posterior.problems("Simplify.") == ()
    np.testing.assert_allclose(np.quantile(posterior.draws[:, 0], levels), levels ** (1 / 20), atol=0.01)
    assert np.std(posterior.draws @ [-10, 1]) == pytest.approx(1, abs=0.05)


def test_diagnostics_see_autocorrelation_and_chains_that_disagree():
    path = np.random.default_rng(1).normal(size=(4000, 4, 2))
    for step in range(1, len(path)):
        path[step, :, 0] += 0.8 * path[step - 1, :, 0]
    path[:, 0, 1] += 2
    r_hat, size = diagnose(path)
    assert size[0] == pytest.approx(16000 * 0.2 / 1.8, rel=0.2)
    assert r_hat[0] < 1.01 < 1.2 < r_hat[1]
