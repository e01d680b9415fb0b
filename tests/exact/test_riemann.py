import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg
from tests.helpers import (
    CONSERVED,
    FIELDS,
    SOD,
    compiled,
    gas,
    gradient_agrees,
    sod,
    tube,
    tube_inputs,
)


def problem(left, right, gamma=1.4):
    return sg.Problem(sg.Euler(gamma), (0, 1), sg.Piecewise([0.5], [gas(*left), gas(*right)]))


# Pressure, velocity and both densities at the contact, from Toro's five tests.
@pytest.mark.parametrize(
    ("left", "right", "star"),
    [
        (*SOD, (0.30313, 0.92745, 0.42632, 0.26557)),
        ((1, -2, 0.4), (1, 2, 0.4), (0.00189, 0.0, 0.02185, 0.02185)),
        ((1, 0, 1000), (1, 0, 0.01), (460.894, 19.5975, 0.57506, 5.99924)),
        ((1, 0, 0.01), (1, 0, 100), (46.0950, -6.19633, 5.99242, 0.57511)),
        (
            (5.99924, 19.5975, 460.894),
            (5.99242, -6.19633, 46.0950),
            (1691.64, 8.68975, 14.2823, 31.0426),
        ),
    ],
)
def test_star_states(left, right, star):
    at = sg.exact.riemann(problem(left, right), 0.5 + star[1] + np.array([-1e-2, 1e-2]), 1.0)
    found = (at["pressure"][0], at["velocity"][1], *at["density"])
    np.testing.assert_allclose(found, star, rtol=1e-5, atol=1e-5)


states = st.tuples(st.floats(0.1, 10), st.floats(-8, 8), st.floats(0.01, 10))


@given(states, states, st.floats(1.1, 3))
def test_it_is_a_weak_solution(left, right, gamma):
    """Point values sum to the closed-form averages only if every wave obeys the equations."""
    x = (np.arange(40_000) + 0.5) / 40_000
    points = sg.exact.riemann(problem(left, right, gamma), x, 0.01)
    cells = sg.exact.riemann_moments(
        tube, tube_inputs(left, right, gamma), 0.01, cells=20, points=1
    )
    for field in CONSERVED:
        scale = abs(points[field]).max() + 1e-9
        summed = points[field].reshape(20, -1).mean(axis=1)
        np.testing.assert_allclose(cells.mean(field), summed, atol=1e-3 * scale)


@pytest.mark.thorough
def test_a_vacuum_opens_between_the_fans():
    def at(speed, x):
        return sg.exact.riemann(problem((1, -speed, 0.4), (1, speed, 0.4)), x, 0.1)

    front = 0.5 + 0.1 * (5 - 5 * np.sqrt(0.56))
    fields = at(5.0, np.array([0.5, front - 1e-3, front + 1e-3]))
    assert all(fields[name][0] == fields[name][1] == 0 for name in FIELDS)
    assert fields["density"][2] > 0
    assert np.isfinite(
        compiled(jax.grad(lambda s: at(s, np.linspace(0, 1, 9))["pressure"].sum()))(jnp.array(5.0))
    )


def test_moments_at_the_start_are_those_of_a_uniform_interface():
    case = sg.cases.get("sod-interface")
    moments = sg.exact.riemann_moments(case.model, case.inputs, [0.0, 0.1], cells=1000)
    share = np.clip((0.55 - moments.coordinates("density")) / 0.1, 0, 1)
    # The quadrature's error on a ramp of slope 100, with 1,000 Gauss points.
    atol = 100 * (np.pi / 2 / 1000) ** 2 / 4
    np.testing.assert_allclose(moments.mean("density")[0], 0.125 + 0.875 * share, atol=atol)
    # Averaging over a cut cell takes a sixth of the cell's share of the range off the variance.
    variance = 0.875**2 * (share * (1 - share) - (share % 1 > 0) * 0.01 / 6)
    np.testing.assert_allclose(moments.variance("density")[0], variance, atol=atol)


@pytest.mark.thorough
def test_moments_are_differentiable():
    def objective(p):
        inputs = {"gamma": sg.Uniform(1.3, p[0]), "interface": sg.Normal(p[1], p[2])}
        moments = sg.exact.riemann_moments(sod, inputs, 0.15, cells=20, points=6)
        return jnp.sum(moments.std("density") + moments.mean("pressure") ** 2)

    gradient_agrees(np.array([1.5, 0.493, 0.01]), compiled(jax.value_and_grad(objective)))


def test_it_refuses_what_it_cannot_solve():
    with pytest.raises(ValueError, match="two constant states"):
        sg.exact.riemann(sg.Problem(sg.Euler(), (0, 1), sod().initial, sg.Wall()), 0.5, 0.1)
    with pytest.raises(ValueError, match="pressure must be finite and positive"):
        sg.exact.riemann(problem((1, 0, -1), (1, 0, 1)), 0.5, 0.1)
    with pytest.raises(ValueError, match="TruncatedNormal"):
        sg.exact.riemann_moments(sod, {"gamma": sg.Normal(1.4, 0.2)}, 0.1, cells=8)
