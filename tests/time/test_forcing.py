"""No step passes over an inflow's or a source's events, or outruns the waves that they make."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sgjax as sg
from tests.helpers import each, gas, gradient_functions, thorough, three_gradients_agree

HOURS = 3600.0 * np.arange(1, 25)
# From the share of its length that has passed. Each has an area of a half.
SHAPES = {
    "triangle": lambda s: jnp.maximum(1 - abs(2 * s - 1), 0),
    "gate": lambda s: jnp.where((s > 0) & (s < 1), 0.5, 0.0),
    "bell": lambda s: jnp.exp(-(((s - 0.5) * 8) ** 2)) * 4 / np.pi**0.5,
}


def pulse(shape, start, length):
    return lambda t: jnp.stack([f((t - start) / length) for f in SHAPES.values()])[
        shape.astype(int)
    ]


def channel(discharge, depth=0.0):
    ends = sg.Inflow({"discharge": discharge}), sg.Wall()
    return sg.Problem(sg.ShallowWater(manning=0.03), (0, 5000), {"depth": depth}, ends)


def flood(shape, start, length, depth=0.0):
    return channel(pulse(shape, start, length), depth)


def flooded(shape, start, length, depth=0.0, times=HOURS):
    inputs = {"shape": shape, "start": start, "length": length, "depth": depth}
    solution = sg.solve(flood, inputs, times, cells=100, peaks="depth")
    return 5000 * (solution.mean("depth")[-1].mean() - depth), solution.mean("peak_depth").max()


@pytest.mark.parametrize("times", [HOURS, 86400 - np.arange(24.0)[::-1]], ids=["hourly", "late"])
@pytest.mark.parametrize("start", [0, 40_123.4, 72_000])
def test_a_flood_in_a_dry_channel_is_the_same_whenever_it_comes(start, times):
    np.testing.assert_allclose(flooded(0, start, 600, times=times), [300, 0.854], rtol=2e-3)


@settings(max_examples=20)
@given(st.integers(0, 2), st.floats(3000, 80_000), st.floats(22, 3000), st.sampled_from([0, 0.5]))
def test_any_event_above_the_stated_length_has_its_volume(shape, start, length, depth):
    np.testing.assert_allclose(flooded(shape, start, length, depth)[0], length / 2, rtol=0.01)


@pytest.mark.thorough
def test_a_late_flood_in_float32():
    with jax.enable_x64(False):
        np.testing.assert_allclose(flooded(0, 72_000, 600), [300, 0.854], rtol=2e-3)
        np.testing.assert_allclose(flooded(1, 72_000.3, 40)[0], 20, rtol=0.01)


def measured(lag, size):
    # Far too short to be seen in a plain callable.
    spike = sg.Series([0, 0.5, 2], [0, 1, 0])
    return channel(lambda t: size * spike((t - lag) / 2))


def test_a_series_is_exact_also_when_it_is_scaled_and_shifted():
    inputs = {"lag": sg.Uniform(50_000, 60_000), "size": sg.Uniform(1, 3)}
    solution = sg.solve(measured, inputs, 86_400, cells=10, method=sg.Collocation(2))

    def volume(state):
        return 5000 * state["depth"].mean()

    np.testing.assert_allclose([solution.mean(volume), solution.variance(volume)], [4, 4 / 3], 1e-9)


@each(
    "scheme",
    sg.MusclHancock(),
    sg.Roe(),
    thorough(sg.CentralUpwind()),
    sg.ImmersedUpwind(order=1),
    thorough(sg.ImmersedUpwind()),
)
def test_a_lopsided_pulse_within_one_step_of_the_waves(scheme):
    linear = isinstance(scheme, sg.ImmersedUpwind)
    signal = sg.Inflow(lambda t: jnp.interp(t, jnp.array([5, 5.002, 5.02]), jnp.array([0, 1.0, 0])))
    problem = sg.Problem(
        sg.Convection(1) if linear else sg.Burgers(), (0, 50), 0, (signal, sg.Outflow())
    )
    solution = sg.solve(lambda: problem, {}, 6, cells=20, scheme=scheme)
    np.testing.assert_allclose(50 * solution.mean("u").mean(), 0.02 / (2 if linear else 6), 0.01)


@pytest.mark.thorough
def test_a_small_puff_on_a_large_and_changing_stream():
    def model():
        def density(t):
            return 1000 + jnp.sin(t) + jnp.where(abs(t - 0.7) < 0.001, 0.1, 0)

        inflow = sg.Inflow(lambda t: gas(density(t), 2.0, 1.0))
        return sg.Problem(sg.Euler(), (0, 40), gas(1000.0, 2.0, 1.0), (inflow, sg.Outflow()))

    extra = 40 * (sg.solve(model, {}, 1.0, cells=20).mean("density").mean() - 1000)
    np.testing.assert_allclose(extra, 2 * (1 - np.cos(1) + 2e-4), rtol=2e-3)


def test_a_short_source_in_one_place_is_not_passed_over():
    def model(shape, start):
        def source(u, x, t):
            return jnp.where(abs(x - 0.25) < 0.05, pulse(shape, start, 0.03)(t), 0)

        law = sg.ConservationLaw(lambda u, x: u**2 / 2, source=source)
        return sg.Problem(law, (0, 1), 0, sg.Periodic())

    for shape, first in np.ndindex(3, 5):
        inputs = {"shape": shape, "start": sg.Uniform(10 + 3.1 * first, 90)}
        solution = sg.solve(model, inputs, 100, cells=10, method=sg.Collocation(2))
        np.testing.assert_allclose(solution.mean("u").mean(), 0.1 * 0.015, rtol=0.01)


@each("scheme", sg.CentralUpwind(), thorough(sg.MusclHancock()))
def test_rain_on_a_dry_slope_reaches_the_kinematic_depth(scheme):
    law = sg.ConservationLaw(lambda h, x: 5 * h ** (5 / 3), source=lambda h, x, t: 2e-5)
    problem = sg.Problem(law, (0, 100), 0, (sg.Inflow(0), sg.Outflow()))
    depth = sg.solve(lambda: problem, {}, [60, 7200], cells=100, scheme=scheme).mean("u")
    np.testing.assert_allclose(depth[:, -1], [60 * 2e-5, 0.00912], rtol=0.01)


@pytest.mark.thorough
def test_gradients_by_a_series_and_past_a_gate():
    def model(peak, corner, speed):
        series = sg.Series(jnp.array([0.1, corner, 0.5]), jnp.array([0, peak, 0]))
        inflow = sg.Inflow(lambda t: speed + series(t) + jnp.where(t > 0.61, 0.3, 0))
        return sg.Problem(sg.Burgers(), (0, 3), speed, (inflow, sg.Outflow()))

    inputs = {"corner": 0.23, "peak": 0.71, "speed": 1.03}
    functions = gradient_functions(
        model, inputs, lambda s: 3 * s.mean("u").mean(), times=0.8, cells=24
    )
    # By the speed: the initial mass, and the extra flux of the series and of the gate.
    expected = 3 + 0.71 * 0.2 + 0.3 * 0.19
    np.testing.assert_allclose(three_gradients_agree(*functions)[2], expected, rtol=2e-3)


def test_a_pump_that_empties_its_cell_is_named_at_once():
    ends = sg.Wall(), sg.Inflow({"discharge": 0.3})
    problem = sg.Problem(sg.ShallowWater(), (0, 100), {"depth": 0.5}, ends)
    solution = sg.solve(lambda: problem, {}, 500, cells=50, throw=False)
    assert solution.steps < 1000
    assert "beside an Inflow" in str(solution.status)
    assert solution.status.position == 99


def test_an_output_at_the_start_has_its_one_sided_derivative():
    def ramp():
        return sg.Problem(sg.Burgers(), (0, 1), lambda x: x)

    def middle(time):
        return sg.solve(ramp, {}, time, cells=10, autodiff="forward").mean("u")[5]

    np.testing.assert_allclose(jax.jvp(middle, (0.0,), (1.0,)), [0.55, -0.55])


def test_a_long_step_does_not_magnify_the_tail_of_a_pulse():
    def model(shape, start):
        return sg.Problem(
            sg.Convection(1), (0, 400), 0, (sg.Inflow(pulse(shape, start, 0.05)), sg.Outflow())
        )

    for shape, start in itertools.product(range(3), np.linspace(1, 25, 25) + 0.48):
        solution = sg.solve(model, {"shape": shape, "start": start}, 28, cells=8)
        np.testing.assert_allclose(400 * solution.mean("u").mean(), 0.025, rtol=0.01)
