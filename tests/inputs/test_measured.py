"""Inputs that come as samples, or from scipy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import sgjax as sg
from tests.helpers import compilations, compiled, surrogate, thorough

SAMPLES = np.append(np.random.default_rng(0).gamma(2, size=40), [90.0, 1.0, 1.0])


def powers(x):
    return x ** jnp.arange(1.0, 6)


def itself(x):
    return x


@pytest.mark.parametrize(
    "method",
    [sg.Galerkin(5), sg.Collocation(3, elements=4), thorough(sg.SparseCollocation(2))],
    ids=["Galerkin", "elements", "sparse"],
)
def test_empirical_rules_have_the_samples_moments(method):
    solution = surrogate(powers, {"x": sg.Empirical(SAMPLES)}, method)
    np.testing.assert_allclose(solution.mean("f"), powers(SAMPLES[:, None]).mean(axis=0), 1e-12)
    np.testing.assert_allclose(solution.std("f")[0], SAMPLES.std(), rtol=1e-12)


five_points = compiled(lambda distribution: distribution.gauss_rule(5))


@pytest.mark.parametrize(("offset", "scale"), [(0, 1e-100), (1e9, 1), (0, 1e100)])
def test_as_many_points_as_distinct_values_give_the_samples_back(offset, scale):
    samples = offset + scale * np.array([0, 1, 1, 2, 3, 3, 3, 500.0])
    distribution = sg.Empirical(samples)
    points, weights = map(np.asarray, five_points(distribution))
    np.testing.assert_allclose((points - offset) / scale, [0, 1, 2, 3, 500], atol=1e-6)
    np.testing.assert_allclose(8 * weights, [1, 2, 1, 3, 1], rtol=1e-6)
    assert distribution.from_germ(points).min() >= samples.min()


@pytest.mark.thorough
def test_empirical_quantiles_and_gradients_follow_the_samples():
    def solved(samples):
        return surrogate(powers, {"x": sg.Empirical(samples)}, sg.Galerkin(2, elements=2))

    ordered, levels = np.sort(SAMPLES), (np.arange(43) + 0.5) / 43
    np.testing.assert_allclose(solved(SAMPLES).quantile("f", levels)[1:-1, 0], ordered[1:-1])
    slopes = compiled(jax.grad(lambda samples: solved(samples).mean("f")[2]))(SAMPLES)
    np.testing.assert_allclose(slopes, 3 * SAMPLES**2 / 43, rtol=1e-7)


def test_a_dense_rule_of_many_samples_keeps_their_moments():
    samples = np.random.default_rng(1).normal(size=999)
    points, weights = map(np.asarray, compiled(lambda d: d.dense_rule(50))(sg.Empirical(samples)))
    assert len(points) == 50
    np.testing.assert_allclose(weights @ points**3, np.mean(samples**3), rtol=1e-10)


SCIPY = {
    "weibull": stats.weibull_min(2, scale=3),
    "kinked": stats.triang(0.3, 1, 2),
    "exponential tail": stats.expon(),
    "tiny": stats.gumbel_r(1e-14, 1e-15),
    "histogram": stats.rv_histogram(([1, 4, 3], [0.0, 1, 2, 3]))(),
    "normal": stats.norm(10, 0.1),
    "uniform": stats.uniform(1, 2),
    "new style": stats.make_distribution(stats.gamma)(a=3),
}


@pytest.mark.parametrize("frozen", SCIPY.values(), ids=SCIPY)
def test_a_scipy_distribution_gets_its_own_polynomials(frozen):
    solution = surrogate(itself, {"x": frozen}, sg.Galerkin(4))
    std = frozen.std() if hasattr(frozen, "std") else frozen.standard_deviation()
    # The table is least accurate at a jump of the density.
    tolerance = 1e-5 if frozen is SCIPY["histogram"] else 1e-8
    expected = [frozen.mean(), std, 0, 0, 0]
    np.testing.assert_allclose(solution.coefficients("f")[:, 0], expected, atol=tolerance * std)


@pytest.mark.parametrize(
    "frozen", [stats.cauchy(), stats.lognorm(1), stats.t(3)], ids=lambda d: d.dist.name
)
def test_a_heavy_tail_is_expanded_in_its_score(frozen):
    solution = surrogate(bounded, {"x": frozen}, sg.Collocation(8, elements=8))
    np.testing.assert_allclose(solution.mean("f"), frozen.expect(bounded), atol=1e-5)
    x = frozen.ppf([0.2, 0.6])
    np.testing.assert_allclose(solution.evaluate("f", {"x": x})[:, 0], bounded(x), atol=1e-6)


def bounded(x):
    return 1 / (1 + x**2)


def test_new_scipy_parameters_do_not_recompile():
    surrogate(itself, {"x": stats.weibull_min(2)}, sg.Galerkin(4))
    with compilations() as seen:
        surrogate(itself, {"x": stats.weibull_min(3, 1, 2)}, sg.Galerkin(4))
    assert not seen
