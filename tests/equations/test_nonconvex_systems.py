"""Systems whose waves are not genuinely nonlinear, where coupled nodes reach a false shock."""

import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._equations.conservation_law.inflections import has_inflection
from tests.helpers import compiled


def polymer(u, ratio=0.5):
    """Water with a polymer in it displaces oil."""
    water, solute = u
    flow = water**2 / (water**2 + ratio * (1 + solute / water) * (1 - water) ** 2)
    return jnp.array([flow, flow * solute / water])


def elastic(u):
    return -jnp.array([u[1], u[0] + u[0] ** 3])


def euler(u):
    pressure = 0.4 * (u[2] - u[1] ** 2 / (2 * u[0]))
    return jnp.array([u[1], u[1] ** 2 / u[0] + pressure, (u[2] + pressure) * u[1] / u[0]])


bends_in = compiled(has_inflection)


@pytest.mark.parametrize(
    ("flux", "states", "bends"),
    [
        (polymer, [[1, 0.5], [0.1, 0.05]], True),
        (polymer, [[1, 0.5], [0.8, 0.4]], False),
        (elastic, [[1, 0], [-1, 0]], True),
        (elastic, [[1, 0], [0.5, 0]], False),
        # Only the waves take the strain through zero.
        (elastic, [[0.2, 1], [0.2, -1]], True),
        (euler, [[1, 0, 2.5], [0.125, 0, 0.25]], False),
        (euler, [[1, -2, 3], [1, 2, 3]], False),
        (euler, [[1.2, 100, 2.5e8], [1.2, 0, 2.5e5]], False),
        (lambda u: u[::-1], [[1, 0], [-1, 2]], False),
    ],
)
def test_which_data_have_an_inflection(flux, states, bends):
    assert bends_in(flux, np.array(states, float)) == bends


def flood(ratio, behind=1.0):
    law = sg.ConservationLaw(lambda u, x: polymer(u, ratio), fields=("water", "solute"))
    states = [{"water": s, "solute": s / 2} for s in (behind, 0.1)]
    return sg.Problem(law, (0, 1), sg.Piecewise([0.1], states))


def test_galerkin_keeps_its_nodes_apart_and_converges():
    solution = sg.solve(flood, {"ratio": sg.Uniform(0.2, 2)}, 0.3, cells=300, method=sg.Galerkin(4))
    # The fraction of polymer is constant, so each node has Buckley and Leverett's solution.
    s, (points, weights) = np.linspace(0.1, 1, 4001), np.polynomial.legendre.leggauss(5)
    speeds = (np.asarray(solution.coordinates("water")) - 0.1) / 0.3
    flows = s**2 / (s**2 + 1.5 * (1.1 + 0.9 * points[:, None, None]) * (1 - s) ** 2)
    true = weights / 2 @ s[np.argmax(flows - speeds[:, None] * s, axis=-1)]
    assert abs(solution.mean("water") - true).mean() < 3e-3


@pytest.mark.thorough
def test_a_total_degree_gets_a_warning():
    inputs = {"ratio": sg.Uniform(0.2, 2), "behind": sg.Uniform(0.9, 1)}
    with pytest.warns(sg.AccuracyWarning, match="false shock"):
        sg.solve(flood, inputs, 0.01, cells=10, method=sg.Galerkin(2))
