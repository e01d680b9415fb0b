import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg

PLANE = ((-4, 4), (-4, 4))


def test_convection_is_the_papers_formula():
    x, slow, fast = np.linspace(-1.99, 2.99, 50), 0.76, 1.76
    crossed = slow / fast * np.cos(np.pi / 4 * slow * (x / fast - 1))
    expected = np.select(
        [x < slow - 1, x < 0, x < fast],
        [0, np.cos(np.pi / 4 * (x - slow)), crossed],
        np.cos(np.pi / 4 * (x - fast)),
    )
    problem = sg.cases.get("convection").model(np.pi / 4, -0.8)
    np.testing.assert_allclose(sg.exact.convection(problem, x, 1.0)["u"], expected, atol=1e-14)


@given(st.lists(st.floats(0.5, 3), min_size=3, max_size=3), st.sampled_from([-1, 1]))
def test_convection_on_a_ring_keeps_its_mass_and_returns(speeds, sign):
    speed = sg.Piecewise([0.2, 0.7], [sign * each for each in speeds])
    problem = sg.Problem(sg.Convection(speed), (0, 1), lambda x: 1 + x, sg.Periodic())
    x, lap = np.linspace(0, 1, 20_001)[1::2], np.sum(np.array([0.2, 0.5, 0.3]) / speeds)
    np.testing.assert_allclose(sg.exact.convection(problem, x, 0.3)["u"].mean(), 1.5, rtol=3e-3)
    np.testing.assert_allclose(sg.exact.convection(problem, x, lap)["u"], 1 + x, rtol=1e-12)


def test_particles_cross_a_barrier_or_bounce_off_it():
    def origin(initial):
        problem = sg.Problem(sg.Liouville(sg.Piecewise([0], [0, 1.5])), PLANE, initial)
        return sg.exact.liouville(problem, [0.5, -0.5, -1], [1, -1, -2], 1.0)["u"]

    np.testing.assert_allclose(origin(lambda x, v: x), [-1, -0.5, 0.5])
    np.testing.assert_allclose(origin(lambda x, v: v), [2, 1, -1])


@pytest.mark.thorough
def test_any_function_of_the_energy_is_steady_among_many_barriers():
    pieces = [lambda x: -2 * x, lambda x: 0.3 * x, 1.0, lambda x: x - 2]

    def energy(x, v):
        which = [x < -1, x < 0, x < 1]
        return v**2 / 2 + jnp.select(which, [-2 * x, 0.3 * x, 1.0], x - 2)

    problem = sg.Problem(sg.Liouville(sg.Piecewise([-1, 0, 1], pieces)), PLANE, energy)
    x, v = np.random.default_rng(0).uniform(-3, 3, (2, 500))
    np.testing.assert_allclose(sg.exact.liouville(problem, x, v, 9)["u"], energy(x, v), atol=1e-11)


def test_what_has_no_closed_form_is_refused():
    with pytest.raises(ValueError, match="constant pieces"):
        sg.exact.convection(sg.Problem(sg.Convection(jnp.exp), (0, 1), 1), 0.5, 1)
    with pytest.raises(ValueError, match="of one sign"):
        sg.exact.convection(
            sg.Problem(sg.Convection(sg.Piecewise([0.5], [1, -1])), (0, 1), 1), 0, 1
        )
    with pytest.raises(ValueError, match="slope within a piece"):
        sg.exact.liouville(sg.Problem(sg.Liouville(jnp.square), PLANE, 1), 0, 0, 1)
    with pytest.raises(TypeError, match="must be Liouville"):
        sg.exact.liouville(sg.cases.get("sod").model(), 0, 0, 1)
