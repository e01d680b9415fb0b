import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg
from sgjax._mesh.grid import Grid
from sgjax._mesh.layout import initial_state
from tests.helpers import compiled

SQUARE = ((-1, 1), (-1, 1))


def values(initial, cells=(32, 32), equation=None):
    problem = sg.Problem(equation or sg.Burgers(), SQUARE[: len(cells)], initial)
    return initial_state(problem, Grid.on(problem.extents, cells))[0][0]


@jax.jit
@jax.value_and_grad
def disc_area(radius, centre):
    return 4 * values(sg.Region(lambda x, y: jnp.hypot(x - centre, y) - radius, 1, 0)).mean()


@given(st.floats(0.3, 0.7), st.floats(-0.2, 0.2))
def test_a_disc_has_its_area_and_that_its_perimeter_as_a_slope(radius, centre):
    area, slope = disc_area(radius, centre)
    np.testing.assert_allclose(area, np.pi * radius**2, atol=3e-3)
    np.testing.assert_allclose(slope, 2 * np.pi * radius, rtol=0.02)


@pytest.mark.parametrize("cells", [(8,), (8, 5)])
def test_a_straight_edge_is_exact_on_a_face_on_a_centre_or_elsewhere(cells):
    def both(place):
        region = sg.Region(lambda x, *_: x - place, 3, 1)
        return values(region, cells), values(sg.Piecewise([place], [3, 1]), cells)

    with_slopes = jax.jit(lambda place: jax.jvp(both, (place,), (1.0,)))
    for place in (0.25, 0.125, 0.31):
        (region, piecewise), (slope, _) = with_slopes(place)
        np.testing.assert_allclose(region, piecewise, rtol=1e-14)
        np.testing.assert_allclose(slope.mean(), 1, rtol=1e-13)


def test_pieces_nest_and_may_be_undefined_away_from_their_region():
    def total(height):
        dome = sg.Piecewise([0], [0, lambda x, y: height * (1 + 0 * jnp.sqrt(0.5 - x**2 - y**2))])
        return values({"u": sg.Region(lambda x, y: x**2 + y**2 - 0.25, dome, 0)}).mean()

    np.testing.assert_allclose(compiled(jax.value_and_grad(total))(1.0), np.pi / 32, rtol=0.01)


def test_values_at_vertices_spread_an_edge_over_one_cell():
    equation, region = (
        sg.HamiltonJacobi(lambda p, x: p),
        sg.Region(lambda x: x - 0.1, 2, lambda x: x),
    )
    found = jax.jit(lambda: values(region, (4,), equation))()
    np.testing.assert_allclose(found, [2, 2, 1.4, 0.5, 1])


@pytest.mark.parametrize(
    ("level_set", "words"),
    [
        (0.5, "must be a function of the coordinates"),
        (lambda x, y: x < y, "a - b in place of a < b"),
        (lambda x: x, r"function f\(x, y\)"),
        (lambda x, y: jnp.sqrt(x), "level_set must be finite"),
    ],
)
def test_a_mistake_is_explained(level_set, words):
    with pytest.raises((TypeError, ValueError), match=words):
        sg.solve(
            lambda: sg.Problem(sg.Burgers(), SQUARE, sg.Region(level_set, 1, 0)), {}, 0, cells=4
        )
