import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg

X = np.linspace(-1, 7, 23)[:, None]
# As far as any characteristic travels, in units of the time.
VELOCITIES = np.linspace(-2, 2, 40_001)
slopes, times = st.floats(-2, 2), st.floats(0, 3)


def hopf_lax(initial, time):
    """For H = p^2 / 2, by brute force."""
    return np.min(initial(X - time * VELOCITIES) + time * VELOCITIES**2 / 2, axis=1, keepdims=True)


@given(slopes, slopes, times)
def test_a_kink_is_the_hopf_lax_minimum(left, right, time):
    expected = hopf_lax(lambda x: left * 2 + np.where(x < 2, left, right) * (x - 2), time)
    np.testing.assert_allclose(sg.exact.hj_kink(X, time, left, right, 2)["u"], expected, atol=1e-3)


@given(slopes, times)
def test_the_sine_is_the_hopf_lax_minimum_before_and_after_it_breaks(phase, time):
    expected = hopf_lax(lambda x: np.sin(x + phase), time)
    np.testing.assert_allclose(sg.exact.hj_sine(X, time, phase)["u"], expected, atol=1e-7)


@given(st.floats(0, 2), times)
def test_the_eikonal_is_the_least_value_within_reach(speed, time):
    expected = np.sin(X + speed * time * VELOCITIES / 2).min(axis=1, keepdims=True)
    np.testing.assert_allclose(sg.exact.hj_eikonal(X, time, speed)["u"], expected, atol=1e-7)


@pytest.mark.thorough
def test_the_diamond_is_the_least_value_within_reach():
    x, y = np.random.default_rng(0).uniform(-2, 2, (2, 200, 1))
    angles = np.linspace(0, 2 * np.pi, 20_001)
    rim = (abs(x + 0.9 * np.cos(angles)) + abs(y + 0.9 * np.sin(angles))).min(1, keepdims=True)
    found = sg.exact.hj_diamond(x, y, 0.9)
    np.testing.assert_allclose(found["u"], np.where(x**2 + y**2 < 0.81, 0, rim) - 0.5, atol=3e-4)
    rate = jax.jacfwd(lambda time: sg.exact.hj_diamond(x, y, time)["u"])(0.9)
    np.testing.assert_allclose(rate + np.hypot(found["u_x"], found["u_y"]), 0, atol=1e-12)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("solution", "hamiltonian"),
    [
        (lambda x, t: sg.exact.hj_kink(x, t, -1.0, 2.0), lambda p: p**2 / 2),
        (lambda x, t: sg.exact.hj_sine(x, t, 0.3), lambda p: p**2 / 2),
        (lambda x, t: sg.exact.hj_eikonal(x, t, 0.7), lambda p: 0.7 * abs(p)),
    ],
)
def test_their_derivatives_satisfy_the_equation(solution, hamiltonian):
    slope = jax.jvp(lambda x: solution(x, 1.4)["u"], (X,), (np.ones_like(X),))[1]
    np.testing.assert_allclose(solution(X, 1.4)["u_x"], slope, atol=1e-12)
    rate = jax.jacfwd(lambda time: solution(X, time)["u"])(1.4)
    np.testing.assert_allclose(rate + hamiltonian(slope), 0, atol=1e-12)


def test_a_negative_time_is_refused():
    with pytest.raises(ValueError, match="time must be zero or more"):
        sg.exact.hj_sine(0.0, -1.0)
