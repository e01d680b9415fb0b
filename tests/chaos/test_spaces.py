import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import legendre

import sgjax as sg
from sgjax._chaos.indices import count_modes, count_sparse_nodes, graded_indices
from sgjax._chaos.matrices import invert_each
from sgjax._inputs.named import Inputs
from tests.helpers import compiled

ONE = Inputs({"z": sg.Uniform(-1, 1)}, {})
THREE = Inputs(
    {"a": sg.Uniform(1e-16, 1e-13), "b": sg.Uniform(800, 1600), "c": sg.Normal(10, 0.1)}, {}
)


@compiled
def space_of(method, inputs):
    return method.ensemble(inputs).space(jnp.arange(1))


def test_modes_are_in_graded_order():
    expected = [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]
    assert graded_indices([2, 2], 2).tolist() == expected
    assert count_modes([2] * 225, 2) == math.comb(227, 2)


@given(st.lists(st.integers(0, 4), max_size=4), st.integers(0, 6))
def test_modes_are_counted_and_distinct(degrees, total):
    indices = graded_indices(degrees, total).tolist()
    allowed = [list(i) for i in np.ndindex(*(d + 1 for d in degrees)) if sum(i) <= total]
    assert sorted(indices) == allowed
    assert count_modes(degrees, total) == len(allowed)
    # Smolyak's factor of a grid is the alternating sum over its higher neighbours in the set.
    steps = list(np.ndindex(*[2] * len(degrees)))
    kept = [
        i for i in allowed if sum((-1) ** sum(s) for s in steps if list(np.add(i, s)) in allowed)
    ]
    assert count_sparse_nodes(degrees, total) == sum(math.prod(k + 1 for k in i) for i in kept)


@pytest.mark.parametrize("degree", [3, {"a": 2, "b": 3, "c": 4}], ids=["total", "by input"])
def test_basis_is_orthonormal_at_any_scale(degree):
    @compiled
    def found(inputs):
        ensemble = sg.Galerkin(degree).ensemble(inputs)
        assert sg.Galerkin(degree).size(THREE)[:3] == ensemble.matrices.shape
        space = ensemble.space(jnp.arange(1))
        product = space.expand(space.nodes.random["a"] * space.nodes.random["b"])
        return space.project(space.basis), ensemble.mean(product), ensemble.variance(product)

    gram, *moments = found(THREE)
    np.testing.assert_allclose(gram, np.eye(len(gram)), atol=1e-13)
    squares = (1e-32 + 1e-29 + 1e-26) / 3 * (800**2 + 800 * 1600 + 1600**2) / 3
    mean = (1e-16 + 1e-13) / 2 * 1200
    np.testing.assert_allclose(moments, [mean, squares - mean**2], rtol=1e-13)


def test_products_use_the_exact_triple_products():
    space, norms = space_of(sg.Galerkin(8), ONE), np.sqrt(2 * np.arange(9) + 1)
    expected = np.zeros((9, 9, 9))
    for k, m in np.ndindex(9, 9):
        series = legendre.legmul(np.diag(norms)[k], np.diag(norms)[m])[:9]
        expected[: len(series), k, m] = series / norms[: len(series)]
    np.testing.assert_allclose(compiled(space.triple_products)(), expected, atol=1e-13)
    first, second = np.random.default_rng(0).normal(size=(2, 9))
    np.testing.assert_allclose(space.multiply(first, second), expected @ first @ second, atol=1e-12)


def test_quotient_solves_the_galerkin_system_and_is_differentiable():
    space, rng = space_of(sg.Galerkin(4), ONE), np.random.default_rng(1)
    top, bottom = rng.normal(size=(5, 3)), np.eye(5, 1) + 0.1 * rng.normal(size=(5, 3))

    def ours(top, bottom):
        return space.divider()(bottom)(top)

    def lapack(top, bottom):
        matrices = jnp.einsum("ikl,lx->xik", space.triple_products(), bottom)
        return jnp.linalg.solve(matrices, top.T[..., None])[..., 0].T

    np.testing.assert_allclose(*(compiled(f)(top, bottom) for f in (ours, lapack)), atol=1e-12)
    for derivative in (jax.jacfwd, jax.jacrev):
        got, expected = (compiled(derivative(f, (0, 1)))(top, bottom) for f in (ours, lapack))
        np.testing.assert_allclose(got, expected, atol=1e-11)


def test_elimination_inverts_indefinite_matrices_too():
    matrices = np.random.default_rng(2).normal(size=(6, 6, 2, 5))
    matrices += np.diag([9, -9] * 3)[..., None, None]
    product = np.einsum("ik...,kj...->...ij", compiled(invert_each)(matrices), matrices)
    np.testing.assert_allclose(product - np.eye(6), 0, atol=1e-13)
