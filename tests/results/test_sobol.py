import chaospy
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from tests.helpers import FIELDS, compiled, sod, surrogate, thorough


def ishigami(x, y, z, b=0.1):
    return jnp.sin(x) * (1 + b * z**4) + 7 * jnp.sin(y) ** 2


def ishigamis_indices(b):
    first = jnp.array([(1 + b * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    joint = 8 * b**2 * np.pi**8 / 225
    return jnp.array([first, first + joint * jnp.array([1.0, 0, 1])]) / (first.sum() + joint)


def indices(solution):
    return jnp.array([list(each.values()) for each in solution.sobol("f")])[..., 0]


BOX = dict.fromkeys("xyz", sg.Uniform(-np.pi, np.pi))


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        (sg.Galerkin(14), 1e-7),
        thorough(sg.SparseCollocation(15), 1e-7),
        (sg.Galerkin(6, elements={"x": 3, "y": 4, "z": 2}), 1e-5),
        (sg.Collocation(5, elements={"x": 5, "y": 8}), 1e-6),
        thorough(sg.Galerkin(0, elements=40), 2e-3),
    ],
    ids=["Galerkin", "sparse", "Galerkin elements", "Collocation elements", "Haar"],
)
def test_ishigamis_closed_form(method, tolerance):
    found = indices(surrogate(ishigami, BOX, method))
    np.testing.assert_allclose(found, ishigamis_indices(0.1), atol=tolerance)


def test_indices_are_differentiable():
    slopes = jax.jacrev(lambda b: indices(surrogate(ishigami, BOX | {"b": b}, sg.Collocation(16))))
    np.testing.assert_allclose(
        compiled(slopes)(jnp.array(0.1)), jax.jit(jax.jacfwd(ishigamis_indices))(0.1), atol=1e-6
    )


@pytest.mark.parametrize("method", [sg.Galerkin(3), thorough(sg.Collocation(4, elements=2))])
def test_indices_are_chaospys(method):
    def cubic(a, b, c):
        return a * b * c + 2 * a**2 + b * c - 3 * c

    joint = chaospy.J(chaospy.Beta(2, 5), chaospy.Normal(1, 0.5), chaospy.Gamma(2, 0.3))
    polynomial = cubic(*chaospy.variable(3))
    inputs = {"a": sg.Beta(2, 5), "b": sg.Normal(1, 0.5), "c": sg.Gamma(2, 0.3)}
    expected = [chaospy.Sens_m(polynomial, joint), chaospy.Sens_t(polynomial, joint)]
    np.testing.assert_allclose(indices(surrogate(cubic, inputs, method)), expected, atol=1e-8)


def test_a_vector_counts_as_one_input():
    inputs = {"a": sg.MultivariateNormal([0, 0], np.eye(2)), "b": sg.Normal(0, 1)}
    method = sg.Galerkin(2, elements={"a": 2})
    solution = surrogate(lambda a, b: a[0] * a[1] + 2 * b + a[0] * b, inputs, method)
    np.testing.assert_allclose(6 * indices(solution), [[1, 4], [2, 5]], rtol=1e-9)


@pytest.mark.parametrize("method", [sg.Galerkin(3), thorough(sg.Collocation(4))])
def test_indices_are_zero_where_no_wave_has_come(method):
    inputs = {"interface": sg.Normal(0.5, 0.01), "gamma": sg.Uniform(1.3, 1.5)}
    solution = sg.solve(sod, inputs, (0.05, 0.1), cells=40, method=method)
    for field in FIELDS:
        first, total = solution.sobol(field)
        assert not total["interface"][0, [0, 1, -2, -1]].any()
        # The energy of a gas at a given pressure does depend on gamma.
        np.testing.assert_allclose(total["gamma"][0, [0, -1]], field == "energy", atol=1e-12)
        np.testing.assert_allclose((first["gamma"] + total["interface"])[1, 17:25], 1, rtol=1e-12)
