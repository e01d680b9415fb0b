import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._mesh.grid import Grid
from sgjax._mesh.layout import initial_state
from tests.helpers import gas


def averages(initial):
    problem = sg.Problem(sg.Euler(1.5), (0.0, 1.0), initial)
    return jnp.array(list(initial_state(problem, Grid.on([(0.0, 1.0)], [10]))[0]))


def test_a_cut_cell_averages_the_conserved_variables():
    state = averages(sg.Piecewise([0.325], [gas(2, 3, 1), gas(1, -1, 2)]))
    left, right = np.array([2, 6, 11]), np.array([1, -1, 4.5])
    np.testing.assert_allclose(state.T[2:5], [left, left / 4 + 3 * right / 4, right])


@pytest.mark.parametrize("position", [0.3, 0.5, 0.7, 0.1 * 6, 0.437])
@pytest.mark.parametrize("piece", [gas(2, 0, 1), lambda x: gas(2 + 0 * x, 0, 1)], ids=["flat", "f"])
def test_mass_follows_a_break_on_a_face_or_inside_a_cell(position, piece):
    def mass(position):
        return averages(sg.Piecewise([position], [piece, gas(1, 0, 1)]))[0].mean()

    np.testing.assert_allclose(jax.jit(jax.grad(mass))(position), 1, rtol=1e-13)


def test_a_cubic_is_averaged_exactly_on_both_sides_of_a_break():
    density = sg.Piecewise([0.43], [lambda x: 1 + x**3, lambda x: 2 - x**2])
    expected = 0.43 + 0.43**4 / 4 + 2 * 0.57 - (1 - 0.43**3) / 3
    np.testing.assert_allclose(averages(gas(density, 0, 1))[0].mean(), expected, rtol=1e-14)


@pytest.mark.thorough
def test_a_piece_is_not_sampled_beyond_its_segment():
    def mass(position):
        pieces = [gas(1, 0, 1), lambda x: gas(1 + jnp.sqrt(x - 0.4), 0, 1)]
        return averages(sg.Piecewise([position], pieces))[0].mean()

    np.testing.assert_allclose(jax.grad(mass)(0.56), -0.4, rtol=1e-3)


def test_every_way_of_writing_a_state_agrees():
    low, middle, high = gas(2, 1, 3), gas(1, 1, 3), gas(1, 1, 4)
    expected = averages(sg.Piecewise([0.33, 0.37], [low, middle, high]))
    conserved = {"density": 2, "momentum": 2, "energy": 7}
    for initial in (
        sg.Piecewise([0.33], [conserved, sg.Piecewise([0.37], [middle, high])]),
        sg.Piecewise(jnp.array([-1, 0.33, 0.37, 2]), [high, low, middle, high, low]),
        gas(sg.Piecewise([0.33], [2, 1]), lambda x: 1, sg.Piecewise([0.37], [3, 4])),
    ):
        np.testing.assert_allclose(averages(initial), expected, rtol=1e-14)


def test_averages_on_a_plane_are_the_same_every_time():
    """A reduction over both axes' Gauss points lets XLA's threads add some of them twice."""

    @jax.jit
    def averages(height):
        problem = sg.Problem(sg.Burgers(), ((0, 1), (0, 1)), lambda x, y: height * y)
        return initial_state(problem, Grid.on(problem.extents, (400, 20)))[0][0]

    for _ in range(200):
        np.testing.assert_allclose(np.mean(np.asarray(averages(2.0))), 1, rtol=1e-12)
