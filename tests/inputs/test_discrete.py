"""Inputs that take few values, or whole numbers."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import sgjax as sg
from sgjax._inputs.named import read_inputs
from tests.helpers import compiled, surrogate, thorough

DIE = stats.randint(1, 4)
UNEVEN = stats.rv_discrete(values=([0.5, 2, 500], [0.2, 0.7, 0.1]))
# The first four have three values each, and so share their compiled code.
SCIPY = {
    "randint": DIE,
    "shifted": stats.binom(2, 0.3, loc=0.1),
    "listed": UNEVEN,
    "new style": stats.Binomial(n=2, p=0.9),
    "poisson": thorough(stats.poisson(3, -1)),
    "one value": thorough(stats.randint(2, 3)),
    "power tail": thorough(stats.zipf(7)),
    "two tails": thorough(stats.skellam(3, 2)),
}


def itself(x):
    return x


@pytest.mark.parametrize("frozen", SCIPY.values(), ids=SCIPY)
def test_scipys_moments_and_quantiles_are_exact(frozen):
    solution, levels = surrogate(itself, {"x": frozen}, sg.Galerkin()), np.array([0.1, 0.6, 0.999])
    new = not hasattr(frozen, "ppf")
    with np.errstate(divide="ignore"):
        moments = frozen.mean(), frozen.variance() if new else frozen.var()
    np.testing.assert_allclose(
        np.ravel([solution.mean("f"), solution.variance("f")]), moments, 1e-12
    )
    quantiles = frozen.icdf(levels) if new else frozen.ppf(levels)
    # Enough to read every value.
    every = {"samples": 2**15}
    np.testing.assert_allclose(solution.quantile("f", levels, **every)[:, 0], quantiles, atol=1e-9)
    beyond = 1 - frozen.cdf(quantiles[1] + 0.01)
    found = solution.probability("f", above=quantiles[1], **every)
    np.testing.assert_allclose(found, beyond, atol=1e-12)


@pytest.mark.parametrize(
    "frozen", [stats.rv_histogram(([1, 3], [0.0, 1, 2])), stats.randint(0, 10**9)]
)
def test_histograms_and_dense_whole_numbers_are_continuous(frozen):
    solution = surrogate(itself, {"x": frozen}, sg.Galerkin(4))
    np.testing.assert_allclose(solution.std("f"), frozen.std(), rtol=1e-5)


def lookup(a, b):
    """It has no value between those of the inputs."""
    known = (a == jnp.round(a)) & (b == jnp.round(b))
    return jnp.where(known, jnp.array([0.0, 5, -1, 2])[a.astype(int)] * (1 + b**2) + b, jnp.nan)


@pytest.mark.parametrize(
    ("a", "method", "x64"),
    [
        (sg.Empirical([3, 1, 2] * 3), sg.Galerkin(), False),
        thorough(sg.Empirical([3, 1, 2]), sg.Galerkin(elements=2), True),
        thorough(DIE, sg.SparseCollocation(3), True),
    ],
)
def test_every_value_is_a_node_and_nothing_is_left_out(a, method, x64):
    table = np.array([[5.0, 11], [-1, -1], [2, 5]])
    weights = np.array([0.75, 0.25]) / 3 + 0 * table
    mean = np.sum(weights * table)
    variance = np.sum(weights * (table - mean) ** 2)
    by_a = np.var(table @ [0.75, 0.25]) / variance
    with jax.enable_x64(x64):
        solution = surrogate(lookup, {"a": a, "b": stats.bernoulli(0.25)}, method)
        sobol = solution.sobol("f")
        found = solution.mean("f"), solution.variance("f"), sobol.first["a"], sobol.total["b"]
        found += solution.probability("f", above=2), solution.tail_mean("f", 5 / 6)
        expected = mean, variance, by_a, 1 - by_a, 5 / 12, (11 + 5) / 2
        np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-12 if x64 else 1e-5)
        drawn = np.asarray(solution.sample("f", 0, 200))
        assert set(drawn.round(4).ravel()) == set(table.ravel())
        assert solution.resolution("f").ok


@pytest.mark.thorough
def test_traced_samples_may_repeat():
    def moment(samples):
        return surrogate(cube, {"x": sg.Empirical(samples)}, sg.Galerkin()).mean("f")[0]

    samples = np.array([np.arange(12.0) % distinct - 1 for distinct in (1, 3, 9, 12)])
    values, slopes = compiled(jax.vmap(jax.value_and_grad(moment)))(samples)
    np.testing.assert_allclose(values, np.mean(samples**3, axis=1), atol=1e-10)
    np.testing.assert_allclose(slopes, 3 * samples**2 / 12, atol=1e-9)


def cube(x):
    return x**3


@pytest.mark.thorough
def test_a_discrete_input_does_not_cut_the_tails_of_a_continuous_one():
    inputs = {"a": DIE, "b": sg.Uniform(0, 1)}
    solution = surrogate(
        lambda a, b: 2.0 * (a == 2).astype(float) + b, inputs, sg.Galerkin(filter=2)
    )
    np.testing.assert_allclose(
        solution.quantile("f", [0.002, 0.999])[:, 0], [0.003, 2.997], atol=2e-3
    )
    assert solution.resolution("f").ok


@pytest.mark.thorough
def test_elements_share_the_values_on_their_edges():
    frozen = stats.poisson(3)
    solution = surrogate(cube, {"x": frozen}, sg.Collocation(2, elements=7))
    np.testing.assert_allclose(solution.mean("f"), frozen.moment(3), rtol=1e-12)


def test_the_default_is_kept_where_there_are_values_enough_for_it():
    for count, distinct in ((1, 9), (2, 7), (3, 4), (4, 3), (6, 2)):
        samples = dict.fromkeys("abcdef"[:count], sg.Empirical(np.arange(distinct)))
        normals = dict.fromkeys(samples, sg.Normal(0, 1))
        few, usual = (sg.Galerkin().size(read_inputs(dict_of, each)) for each in (samples, normals))
        assert few == usual


def dict_of(**inputs):
    return inputs


@pytest.mark.thorough
def test_a_sparse_grid_knows_its_size_when_values_bound_its_levels():
    for values in itertools.product((2, 3, 9), (1, 2)):
        inputs = read_inputs(
            dict_of, {k: stats.randint(0, n) for k, n in zip("ab", values, strict=True)}
        )
        method = sg.SparseCollocation(2)
        assert method.size(inputs).blocks == jax.eval_shape(method.ensemble, inputs).blocks
