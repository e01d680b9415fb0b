import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg
from sgjax._mesh.grid import pad
from sgjax._mesh.reconstruction import minmod_slope, sharpened_slope, stencil

rows = st.lists(st.floats(1e-3, 1e3), min_size=9, max_size=9).map(np.array)


@given(rows, st.floats(1, 2))
def test_minmod_is_the_papers(values, theta):
    backward, forward = np.diff(values)[:-1], np.diff(values)[1:]
    choices = np.array([theta * backward, (backward + forward) / 2, theta * forward])
    expected = np.select([choices.min(0) > 0, choices.max(0) < 0], [choices.min(0), choices.max(0)])
    np.testing.assert_allclose(minmod_slope(*stencil(values, 3), theta), expected)


@given(rows)
def test_sharpening_makes_no_new_extremum(values):
    slope, cells = sharpened_slope(*stencil(values, 5)), values[2:-2]
    for edge, neighbour in ((cells - slope / 2, values[1:-3]), (cells + slope / 2, values[3:-1])):
        assert np.all(edge >= np.minimum(cells, neighbour) - 1e-12)
        assert np.all(edge <= np.maximum(cells, neighbour) + 1e-12)


def test_sharpening_acts_on_a_jump_and_not_on_a_wave():
    x = jnp.arange(-16.0, 16) + 0.3
    wave, jump = 2 + jnp.sin(x * jnp.pi / 16), 2 + jnp.tanh(x / 1.5)
    np.testing.assert_array_equal(
        sharpened_slope(*stencil(wave, 5)), minmod_slope(*stencil(wave[1:-1], 3), 2)
    )
    backward, forward = np.diff(jump)[1:-2], np.diff(jump)[2:-1]
    superbee = np.maximum(np.minimum(2 * backward, forward), np.minimum(backward, 2 * forward))
    np.testing.assert_allclose(sharpened_slope(*stencil(jump, 5))[11:18], superbee[11:18])


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ((sg.Periodic(), sg.Periodic()), [2, 3, 1, 2, 3, 1, 2]),
        ((sg.Outflow(), sg.Wall()), [1, 1, 1, 2, 3, -3, -2]),
        ((sg.Wall(), sg.Outflow()), [-2, -1, 1, 2, 3, 3, 3]),
    ],
)
def test_ghost_cells(ends, expected):
    assert pad(jnp.array([1.0, 2, 3]), ends, 2, parity=-1).tolist() == expected
