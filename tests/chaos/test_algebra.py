"""`sgjax.chaos`, against chaospy, exact moments and the solver's own coefficients."""

from dataclasses import replace

import chaospy
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg
from sgjax.chaos import Basis, flux_jacobian, imaginary_speeds
from tests import models
from tests.helpers import legendre_multiplier, sod, surrogate, thorough

PAIR = {"a": sg.Uniform(1, 2), "b": sg.Normal(2, 0.1)}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (sg.Uniform(1, 3), chaospy.Uniform(1, 3)),
        (sg.Normal(1, 2), chaospy.Normal(1, 2)),
        thorough(sg.Beta(2, 5), chaospy.Beta(2, 5)),
        thorough(sg.Gamma(3, 2), chaospy.Gamma(3, 2)),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_the_rule_and_the_triple_products_are_chaospys(ours, theirs):
    basis = Basis({"z": ours}, 4)
    nodes, weights = chaospy.generate_quadrature(6, theirs, rule="gaussian")
    np.testing.assert_allclose([basis.nodes["z"], basis.weights], [nodes[0], weights], atol=1e-9)
    nodes, weights = chaospy.generate_quadrature(9, theirs, rule="gaussian")
    modes = chaospy.generate_expansion(4, theirs, normed=True)(*nodes)
    products = np.einsum("q,iq,jq,kq->ijk", weights, modes, modes, modes)
    np.testing.assert_allclose(basis.triple_products(), products, atol=1e-8)


@pytest.mark.parametrize("elements", [1, {"a": 3}])
def test_its_modes_are_those_of_a_solution(elements):
    def polynomial(a, b):
        return a * b + a**2

    basis = Basis(PAIR, 2, elements=elements)
    found = jax.jit(lambda own: own.project(polynomial(**own.nodes)))(basis)
    solution = surrogate(polynomial, PAIR, sg.Galerkin(2, elements=elements))
    np.testing.assert_allclose(found, solution.coefficients("f")[:, 0], atol=1e-12)
    np.testing.assert_allclose(basis.evaluate(found), polynomial(**basis.nodes), atol=1e-12)


@jax.jit
def _identities(basis, first, second):
    product, one = basis.multiply(first, second), jnp.eye(len(first))[0]
    by_rule = basis.project(basis.evaluate(first) * basis.evaluate(second)[:, None])
    by_tensor = jnp.einsum("ijk,jc,k->ic", basis.triple_products(), first, second)
    pairs = [(by_rule, product), (by_tensor, product), (basis.matrix(second) @ first, product)]
    return [*pairs, (basis.divide(product, second), first), (basis.multiply(one, first), first)]


@pytest.mark.thorough
@given(st.integers(0, 2**31))
def test_the_identities_of_the_algebra(seed):
    basis, random = Basis(PAIR, 2, elements={"a": 3}), np.random.default_rng(seed)
    for found, true in _identities(basis, random.normal(size=(18, 2)), random.normal(size=18)):
        np.testing.assert_allclose(found, true, atol=1e-7)


def test_it_is_differentiable_by_a_distributions_shape():
    def skewness(alpha):
        return Basis({"z": sg.Gamma(alpha, 1.0)}, 1).triple_products()[1, 1, 1]

    # It is 2 / sqrt(alpha).
    assert jax.jit(jax.grad(skewness))(4.0) == pytest.approx(-1 / 8)


def test_a_linear_flux_has_the_galerkin_matrix_of_its_speed():
    def model(z):
        return sg.Problem(sg.ConservationLaw(lambda u, x: x * z * u), (0, 1), 1.0)

    found = flux_jacobian(model, Basis({"z": sg.Uniform(-1, 1)}, 4), np.ones(5), point=2.0)
    np.testing.assert_allclose(found, 2 * legendre_multiplier(4), atol=1e-13)


def test_a_certain_state_has_the_gass_own_speeds_along_each_axis():
    basis = Basis({"z": 0.4, "b": sg.Uniform(1, 2)}, 1)
    state = np.array([[1.4, 0.7, -2.8, 1 / 0.4 + 0.7 * 4.25], [0, 0, 0, 0]])
    for axis, velocity in enumerate((0.5, -2.0)):
        speeds = np.linalg.eigvals(flux_jacobian(models.euler_plane, basis, state, axis=axis))
        true = velocity + np.array([-1, -1, 0, 0, 0, 0, 1, 1])
        np.testing.assert_allclose(np.sort(speeds.real), true, atol=1e-7)


@pytest.mark.thorough
def test_hyperbolicity_is_lost_only_among_the_waves():
    case = replace(
        sg.cases.get("sod"), inputs={"interface": sg.Uniform(0.45, 0.55), "density": 9.0}
    )
    solution = case.solve(times=[0.1, 0.11], cells=100, method=sg.Galerkin(8))
    found, x = imaginary_speeds(case.model, solution), solution.coordinates("density")
    assert found.shape == (2, 100)
    assert not found[0, abs(x - 0.5) > 0.25].any()
    cell = int(found[0].argmax())
    state = np.stack(
        [solution.coefficients(f)[0, :, cell] for f in ("density", "momentum", "energy")], 1
    )
    speeds = np.linalg.eigvals(flux_jacobian(case.model, Basis(case.inputs, 8), state))
    assert found[0, cell] == pytest.approx(speeds.imag.max())
    assert found[0, cell] > 1e-3


@pytest.mark.parametrize("model", [models.burgers, thorough(models.shallow_water)])
def test_a_scalar_law_or_still_water_is_hyperbolic_on_any_elements(model):
    inputs, method = {"z": sg.Uniform(0.3, 0.5), "b": 1.0}, sg.Galerkin(2, elements=2)
    found = imaginary_speeds(model, sg.solve(model, inputs, 0.0, cells=9, method=method))
    np.testing.assert_array_equal(found, np.zeros(9))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda b: b.evaluate(np.ones(5)), "first axis of the basis's 3 modes"),
        (lambda b: b.project(np.ones(3)), "first axis of the basis's 4 nodes"),
        (lambda b: Basis(sg.Uniform(0, 1), 2), "inputs must be a dict"),
        (lambda b: flux_jacobian(sod, b, np.ones((3, 2))), r"shape \(3, 3\)"),
        (lambda b: flux_jacobian(sod, b, np.ones((3, 3)), axis=1), "axis must be below 1"),
        (lambda b: flux_jacobian(models.euler, b, np.ones((3, 3))), "Unknown input"),
        (
            lambda b: imaginary_speeds(sod, surrogate(lambda a, b: a, PAIR, sg.Collocation(2))),
            "Solve with Galerkin",
        ),
    ],
)
def test_mistakes(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(Basis({"gamma": sg.Uniform(1.3, 1.5)}, 2))
