import chaospy
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import sgjax as sg
from tests.helpers import central_differences, compiled, thorough


@compiled
def rule_and_basis(distribution, count, elements=1):
    axis = distribution.axis(count, elements)
    return distribution.from_germ(axis.germs), axis.rule.weights, axis.at_nodes(count - 1)


def assert_orthonormal(weights, basis, tolerance=1e-10):
    weights = np.asarray(weights)
    gram = np.einsum("ekp,elp,ep->ekl", basis, basis, weights)
    np.testing.assert_allclose(gram - np.eye(gram.shape[1]), 0, atol=tolerance)
    np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=1e-14)


def moments(distribution, rule):
    values = distribution.from_germ(rule.points)
    mean = rule.weights @ values
    return jnp.array([mean, jnp.sqrt(rule.weights @ (values - mean) ** 2)])


@pytest.mark.parametrize(
    ("distribution", "count"),
    [
        (sg.Normal(10, 0.1), 7),
        (sg.Normal(10, 0.1), 21),
        (sg.Uniform(1e-16, 1e-13), 9),
        (sg.Uniform(0, 1), 129),
        (sg.Normal(0, 1e-3), 255),
        (sg.TruncatedNormal(1.4, 0.2, 1.1, np.inf), 33),
        (sg.Beta(0.2, 40, 1e9, 1e9 + 1), 65),
        (sg.Gamma(0.5, 1e-30), 65),
    ],
    ids=str,
)
def test_rules_make_the_basis_orthonormal(distribution, count):
    assert_orthonormal(*rule_and_basis(distribution, count)[1:])


def test_a_rule_whose_outer_weights_underflow_is_still_sound():
    values, weights, _ = map(np.asarray, rule_and_basis(sg.Gamma(3, 2), 255))
    np.testing.assert_allclose([weights.sum(), (weights * values**2).sum()], [1, 48], rtol=1e-12)


powers_of_ten = st.floats(-2, 4).map(lambda exponent: 10**exponent)
FAMILIES = {
    "uniform": lambda a, b: sg.Uniform(-a, b),
    "normal": sg.Normal,
    "truncated": lambda a, b: sg.TruncatedNormal(0, 1, np.log(a), np.log(a) + b),
    "beta": sg.Beta,
    "gamma": sg.Gamma,
    "empirical": lambda a, b: sg.Empirical(
        a + b * np.random.default_rng(int(100 * a)).standard_cauchy(100)
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=20)
@given(powers_of_ten, powers_of_ten)
def test_every_basis_is_orthonormal_in_every_element(family, a, b):
    assert_orthonormal(*rule_and_basis(FAMILIES[family](a, b), 9, 3)[1:], tolerance=1e-8)


@pytest.mark.parametrize(
    ("distribution", "oracle"),
    [
        (sg.Uniform(2, 5), chaospy.Uniform(2, 5)),
        (sg.Normal(3, 0.5), chaospy.Normal(3, 0.5)),
        (sg.Beta(2, 5, -1, 3), chaospy.Beta(2, 5, -1, 3)),
        (sg.Beta(0.3, 0.9), chaospy.Beta(0.3, 0.9)),
        (sg.Gamma(2.5, 3), chaospy.Gamma(2.5, 3)),
    ],
    ids=["uniform", "normal", "beta", "singular beta", "gamma"],
)
def test_rules_and_bases_are_chaospys(distribution, oracle):
    (values,), (weights,), (basis,) = map(np.asarray, rule_and_basis(distribution, 6))
    (nodes,), masses = chaospy.generate_quadrature(5, oracle, rule="gaussian")
    np.testing.assert_allclose([values, weights], [nodes, masses], rtol=1e-9)
    centres, squares = np.squeeze(oracle.ttr(np.arange(6)[None]))
    monic = [np.zeros(6), np.ones(6)]
    for centre, square in zip(centres[:-1], squares[:-1], strict=True):
        monic.append((nodes - centre) * monic[-1] - square * monic[-2])
    norms = np.sqrt(np.cumprod([1, *squares[1:]]))
    np.testing.assert_allclose(basis, np.array(monic[1:]) / norms[:, None], atol=1e-8)


@pytest.mark.parametrize(
    ("distribution", "roots"),
    [
        (sg.Beta(0.5, 0.5, -1, 1), special.roots_chebyt(40)),
        (sg.Beta(3, 1.5, -1, 1), special.roots_jacobi(40, 0.5, 2)),
        (sg.Gamma(3, 1), special.roots_genlaguerre(40, 2)),
    ],
    ids=["chebyshev", "jacobi", "laguerre"],
)
def test_even_the_smallest_weights_are_scipys(distribution, roots):
    (values,), (weights,), _ = map(np.asarray, rule_and_basis(distribution, 40))
    np.testing.assert_allclose([values, weights], [roots[0], roots[1] / roots[1].sum()], rtol=1e-9)


ORACLES = {
    "uniform": (sg.Uniform(2, 5), stats.uniform(2, 3)),
    "normal": (sg.Normal(3, 0.5), stats.norm(3, 0.5)),
    "truncated": (sg.TruncatedNormal(3, 0.5, 2, 3.5), stats.truncnorm(-2, 1, 3, 0.5)),
    "beta": (sg.Beta(2.5, 0.6, 1, 4), stats.beta(2.5, 0.6, 1, 3)),
    "gamma": (sg.Gamma(0.7, 2), stats.gamma(0.7, scale=2)),
}


@pytest.mark.parametrize(("distribution", "oracle"), ORACLES.values(), ids=ORACLES)
def test_quantiles_and_elements_are_scipys(distribution, oracle):
    scores = np.linspace(-6, 6, 25)
    quantiles = compiled(lambda d: d.from_germ(d.germ_at(jnp.asarray(scores))))(distribution)
    below, above = oracle.ppf(special.ndtr(scores)), oracle.isf(special.ndtr(-scores))
    np.testing.assert_allclose(quantiles, np.where(scores < 0, below, above), 1e-8, 1e-15)
    back = compiled(lambda d: d.from_germ(d.to_germ(quantiles)))(distribution)
    np.testing.assert_allclose(back, quantiles)

    values, weights, _ = map(np.asarray, rule_and_basis(distribution, 3, 4))
    edges = oracle.ppf(np.linspace(0, 1, 5))
    for k in range(4):
        fifth = oracle.expect(lambda x: x**5, lb=edges[k], ub=edges[k + 1], conditional=True)
        np.testing.assert_allclose(weights[k] @ values[k] ** 5, fifth, rtol=1e-7)


@settings(max_examples=15)
@given(st.floats(-1e3, 1e3), st.floats(-6, 3), st.floats(-12, 12), st.floats(-1, 2))
def test_truncated_normal_has_scipys_moments(mean, log_std, low, log_width):
    std, high = 10**log_std, low + 10**log_width
    distribution = sg.TruncatedNormal(mean, std, mean + low * std, mean + high * std)
    (values,), (weights,), _ = map(np.asarray, rule_and_basis(distribution, 5))
    standard = (values - mean) / std
    assert low < standard.min() < standard.max() < high
    for power in (1, 2, 5, 8):
        expected = stats.truncnorm(low, high).expect(
            lambda z, power=power: z**power, lb=max(low, -15), ub=min(high, 30)
        )
        scale = weights @ abs(standard) ** power
        np.testing.assert_allclose(weights @ standard**power, expected, atol=1e-5 * scale)


def test_truncated_normal_without_bounds_is_normal():
    (values,), (weights,), _ = map(
        np.asarray, rule_and_basis(sg.TruncatedNormal(0, 1, -np.inf, np.inf), 12)
    )
    points, masses = special.roots_hermitenorm(12)
    np.testing.assert_allclose([values, weights], [points, masses / masses.sum()], rtol=1e-9)


@pytest.mark.parametrize(
    ("kind", "parameters", "frozen"),
    [
        thorough(
            sg.TruncatedNormal,
            [1.4, 0.2, 1.1, 1.6],
            lambda m, s, low, high: stats.truncnorm((low - m) / s, (high - m) / s, m, s),
        ),
        (sg.LogNormal, [0.2, 0.1], lambda mean, std: stats.lognorm(std, scale=np.exp(mean))),
        thorough(sg.Beta, [2, 2, 1, 3], lambda a, b, low, high: stats.beta(a, b, low, high - low)),
        thorough(sg.Gamma, [0.8, 3], lambda shape, scale: stats.gamma(shape, scale=scale)),
    ],
    ids=["truncated", "lognormal", "beta", "gamma"],
)
def test_gradients_reach_every_parameter(kind, parameters, frozen):
    def ours(p):
        distribution = kind(*p)
        values, weights, _ = rule_and_basis(distribution, 6, 2)
        quantile = distribution.from_germ(distribution.germ_at(jnp.array([-0.7])))
        whole = moments(distribution, distribution.gauss_rule(7))
        return jnp.concatenate([whole, quantile, jnp.sum(weights * values**2)[None] / 2])

    def scipys(p):
        oracle = frozen(*p)
        square = oracle.var() + oracle.mean() ** 2
        return np.array([oracle.mean(), oracle.std(), oracle.ppf(special.ndtr(-0.7)), square])

    slopes = compiled(jax.jacrev(ours))(np.array(parameters, float))
    np.testing.assert_allclose(slopes.T, central_differences(scipys, parameters, 1e-6), 1e-6, 1e-8)


@pytest.mark.parametrize(("distribution", "oracle"), ORACLES.values(), ids=ORACLES)
def test_dense_rules_integrate_a_jump(distribution, oracle):
    @compiled
    def integrals(own):
        rule = own.dense_rule(2000)
        return jnp.where(own.from_germ(rule.points) < 3.2, rule.weights, 0).sum(), moments(
            own, rule
        )

    below, found = integrals(distribution)
    assert abs(below - oracle.cdf(3.2)) < 3e-3
    np.testing.assert_allclose(found, [oracle.mean(), oracle.std()], 1e-6)


@pytest.mark.parametrize(
    ("kind", "parameters", "error", "words"),
    [
        (sg.Uniform, (2, 1), ValueError, "high must be at least its low"),
        (sg.Uniform, (0, np.inf), ValueError, "high must be finite"),
        (sg.Uniform, (np.nan, 1), ValueError, "low must be finite"),
        (sg.Uniform, ([0, 1], 2), ValueError, "low must be a single number"),
        (sg.Uniform, ("0", 1), TypeError, "low must be made of real numbers"),
        (sg.Normal, (0, -1), ValueError, "std must be zero or more"),
        (sg.LogNormal, (500, 270), ValueError, "log_mean must be small.*describe the logarithm"),
        (sg.LogNormal, (5, 270), ValueError, "log_std must be small"),
        (sg.LogNormal, (0, -1), ValueError, "log_std must be zero or more"),
        (sg.Beta, (0, 1), ValueError, "alpha must be finite and positive"),
        (sg.Beta, (1, -1), ValueError, "beta must be finite and positive"),
        (sg.Beta, (1, 1, 2), ValueError, "high must be at least its low"),
        (sg.Gamma, (-1, 1), ValueError, "shape must be finite and positive"),
        (sg.Gamma, (1, 0), ValueError, "scale must be finite and positive"),
        (sg.Empirical, ([],), ValueError, "one or more numbers"),
        (sg.Empirical, ([[1, 2], [3, 4]],), ValueError, "each column as an input"),
        (sg.Empirical, ([1, np.nan],), ValueError, "samples must be finite"),
        (sg.MultivariateNormal, ([0, 0], [1, 1]), ValueError, "n by n covariance"),
        (sg.MultivariateNormal, ([0, 0], [[1, 0], [0.5, 1]]), ValueError, "symmetric"),
        (sg.MultivariateNormal, ([0, 0], [[1, 2], [2, 1]]), ValueError, "positive semi-definite"),
        (sg.MultivariateNormal, ([0], [[-1]]), ValueError, "diagonal.*zero or more"),
        (sg.MultivariateNormal, ([0], [[np.inf]]), ValueError, "covariance must be finite"),
        (sg.RandomField, (0, -1, 1, (0, 1), 3), ValueError, "std must be zero or more"),
        (sg.RandomField, (0, 1, 0, (0, 1), 3), ValueError, "correlation_length must be finite"),
        (sg.RandomField, (0, 1, 1e-4, (0, 1), 3), ValueError, "at least 1/128 of its domain"),
        (sg.RandomField, (0, 1, 1, (1, 0), 3), ValueError, "length of RandomField's domain"),
        (sg.RandomField, (0, 1, 1, 1, 3), ValueError, r"one \(low, high\) pair"),
        (sg.RandomField, (0, 1, 1, (0, 1), 10**6), ValueError, "terms must be at most"),
        (sg.TruncatedNormal, (0, 0, -1, 1), ValueError, "std must be finite and positive"),
        (sg.TruncatedNormal, (0, 1, 1, -1), ValueError, "high must be above its low"),
    ],
)
def test_bad_parameters_are_named(kind, parameters, error, words):
    with pytest.raises(error, match=words):
        kind(*parameters)


def test_a_lognormals_germ_is_its_score():
    scores = compiled(sg.LogNormal(0.3, 0.2).to_germ)(
        stats.lognorm(0.2, scale=np.exp(0.3)).ppf([0.1, 0.7])
    )
    np.testing.assert_allclose(scores, special.ndtri([0.1, 0.7]))


def test_whole_numbers_are_differentiable():
    assert jax.grad(lambda d: d.from_germ(1.0))(sg.Uniform(0, 2)).high == 1
