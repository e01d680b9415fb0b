"""The errors to reach on Jin and Ma's Example 1 are an independent prototype's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg
from tests.helpers import (
    compiled,
    each,
    gradient_agrees,
    gradient_functions,
    legendre_multiplier,
    moment_errors,
    thorough,
)

CASE = sg.cases.get("convection")


def bump(x):
    return jnp.exp(-(((x - 0.3) / 0.12) ** 2))


def ring(speeds, places, z=0.0, interface="flux"):
    speed = sg.Piecewise(list(places), list(speeds * (1 + z)))
    return sg.Problem(sg.Convection(speed, interface=interface), (0, 1), bump, sg.Periodic())


def ring_by_value(speeds, places):
    return ring(speeds, places, interface="value")


@compiled
def exactly(model, speeds, places, x):
    return sg.exact.convection(model(speeds, places), x, 0.4)["u"]


def on_ring(model, speeds, places):
    """How far the pulse is from its exact place and shape, in cells; and its mass at both times."""

    def first_harmonic(values):
        x = (np.arange(len(values)) + 0.5) / len(values)
        return np.mean(np.asarray(values) * np.exp(2j * np.pi * x))

    u = sg.solve(model, {"speeds": speeds, "places": places}, [0, 0.4], cells=200).mean("u")
    x = np.linspace(0, 1, 40_001)[1::2]
    exact = np.asarray(exactly(model, np.array(speeds), np.array(places), x))
    miss = abs(first_harmonic(u[1]) - first_harmonic(exact)) / exact.mean()
    return 200 * miss / (2 * np.pi), u.sum(axis=1)


@pytest.fixture(scope="module")
def exact():
    x = np.linspace(-2, 3, 2001)[1::2]
    at = jax.vmap(lambda z: sg.exact.convection(CASE.model(np.pi / 4, z), x, 1.0)["u"])
    return compiled(at)(np.linspace(-1, 1, 8001)[1::2])


@pytest.mark.parametrize(
    ("order", "degree", "most"),
    [(1, 16, (1.29e-2, 2.08e-2)), (2, 4, (2.62e-2, 8.89e-3)), (2, 20, (1.13e-3, 5.63e-3))],
)
def test_errors_on_the_papers_example(exact, order, degree, most):
    scheme = sg.ImmersedUpwind(order=order, dt=1e-3)
    solution = CASE.solve(method=sg.Galerkin(degree), scheme=scheme)
    np.testing.assert_array_less(5 * moment_errors(solution, exact), 1.25 * np.array(most))


def test_first_order_converges_spectrally_also_when_it_chooses_the_step():
    runs = (
        CASE.solve(method=sg.Galerkin(degree), scheme=sg.ImmersedUpwind(order=1, cfl=0.46))
        for degree in (16, 30)
    )
    assert 0 < 5 * abs(np.subtract(*(run.mean("u") for run in runs))).mean() < 1e-10


def test_first_order_is_the_papers_matrix_recursion_and_equals_collocation():
    options = {"cells": 50, "times": [0, 1], "scheme": sg.ImmersedUpwind(order=1, dt=0.02)}
    galerkin, collocation = (
        CASE.solve(method=method, **options) for method in (sg.Galerkin(4), sg.Collocation(5))
    )
    modes, base = galerkin.coefficients("u")[0], np.where(galerkin.coordinates("u") < 0, 1.0, 2.0)
    for _ in range(50):
        flux = base * modes + 0.3 * legendre_multiplier(4) @ modes
        modes = modes - 0.02 / 0.1 * np.diff(flux, prepend=0)
    np.testing.assert_allclose(galerkin.coefficients("u")[1], modes, atol=1e-14)
    np.testing.assert_allclose(collocation.coefficients("u")[1], modes, atol=1e-14)


@pytest.mark.parametrize(("interface", "ratio"), [("flux", 0.76 / 1.76), ("value", 1)])
@pytest.mark.parametrize("order", [1, 2])
def test_the_ratio_across_an_interface_in_either_direction(interface, ratio, order):
    def model(left, right):
        speed = sg.Piecewise([0.0], [left, right])
        return sg.Problem(sg.Convection(speed, interface=interface), (-1, 1), 1.0)

    for left, right, after in ((0.76, 1.76, -1), (-1.76, -0.76, 0)):
        inputs, scheme = {"left": left, "right": right}, sg.ImmersedUpwind(order=order)
        u = sg.solve(model, inputs, 3.0, cells=40, scheme=scheme).mean("u")
        np.testing.assert_allclose([u[after], u[-1 - after]], [ratio, 1], rtol=1e-6)


@given(
    st.lists(st.floats(0.5, 2), min_size=3, max_size=3),
    st.lists(st.floats(0, 1), min_size=2, max_size=2).map(sorted),
    st.sampled_from([-1, 1]),
)
def test_interfaces_anywhere_keep_mass_and_follow_the_exact_solution(speeds, places, sign):
    distance, masses = on_ring(ring, [sign * each for each in speeds], places)
    np.testing.assert_allclose(masses[1], masses[0], rtol=1e-13)
    assert distance < 0.5


@pytest.mark.parametrize("model", [ring, ring_by_value])
def test_an_interface_inside_a_cell_is_not_moved(model):
    # On the nearest faces, these two would put the pulse 0.8 cells out of place.
    assert on_ring(model, [2.0, 1.0, 2.0], [0.702, 0.798])[0] < 0.1


@pytest.mark.parametrize("limiter", ["arctan", thorough("tanh"), thorough("algebraic")])
def test_second_order_where_a_smooth_speed_changes_sign(limiter):
    def model(rate):
        return sg.Problem(sg.Convection(lambda x: -rate * x), (-2, 2), lambda x: bump(x / 4) / 4)

    def miss(cells):
        scheme = sg.ImmersedUpwind(limiter=limiter)
        solution = sg.solve(model, {"rate": -1.0}, 0.3, cells=cells, scheme=scheme)
        x, shrink = solution.coordinates("u"), np.exp(-0.3)
        return abs(solution.mean("u") - shrink * bump(shrink * x / 4) / 4)[abs(x) < 1.8].max()

    assert np.log2(miss(64) / miss(128)) > 1.8


@each("method", sg.Galerkin(4, elements=2), thorough(sg.SparseCollocation(6)))
def test_an_uncertain_interface_and_direction_in_float32(method):
    def model(z):
        return ring(jnp.array([0.1, 0.2]) * z, [0.3 + 0.02 * z])

    at = jax.vmap(lambda z: sg.exact.convection(model(z), np.linspace(0, 1, 201)[1::2], 0.4)["u"])
    exact = np.asarray(compiled(at)(np.linspace(-1, 1, 401)[1::2]))
    with jax.enable_x64(False):
        solution = sg.solve(model, {"z": sg.Uniform(-1, 1)}, 0.4, cells=100, method=method)
        found = np.array([solution.mean("u"), solution.variance("u")])
    assert found.dtype == np.float32
    assert abs(found - np.array([exact.mean(0), exact.var(0)])).mean(axis=1).max() < 0.005


@pytest.mark.thorough
def test_gradients_by_speeds_and_places():
    def objective(solution):
        return jnp.mean(solution.coordinates("u") * solution.mean("u") + solution.variance("u"))

    speeds, places = np.array([1.0, 2.1, 0.7]), np.array([0.41, 0.77])
    inputs = {"speeds": speeds, "places": places, "z": sg.Uniform(-0.2, 0.3)}
    options = {
        "times": 0.4,
        "cells": 24,
        "method": sg.Galerkin(1, elements=2),
        "scheme": sg.ImmersedUpwind(order=1),
    }
    assert np.all(gradient_agrees(*gradient_functions(ring, inputs, objective, **options)[:2]))


def test_a_jump_in_a_callable_is_taken_on_a_face_and_refused_elsewhere():
    def hidden(place, right):
        return sg.Problem(sg.Convection(lambda x: jnp.where(x < place, 1, right)), (0, 1), bump)

    def declared(place, right):
        return sg.Problem(sg.Convection(sg.Piecewise([place], [1, right])), (0, 1), bump)

    def solve(model, place, right=2.0):
        return sg.solve(model, {"place": place, "right": right}, 0.3, cells=20).mean("u")

    np.testing.assert_allclose(solve(hidden, 0.35), solve(declared, 0.35), atol=1e-12)
    with pytest.raises(ValueError, match=r"is 1 at x = 0\.37\. Write it with Piecewise"):
        solve(hidden, 0.37)
    for model, place, right in (
        (hidden, 0.35, -1.0),
        (declared, 0.37, -9.0),
        (declared, 0.35, 0.0),
    ):
        with pytest.raises(ValueError, match=r"same sign.*at x = 0\.3.*Make the speed continuous"):
            solve(model, place, right)
    with pytest.raises(ValueError, match="speed must be finite"):
        sg.solve(lambda: sg.Problem(sg.Convection(jnp.log), (-1, 1), 1), {}, 0.1, cells=4)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sg.Problem(sg.Convection(lambda x, t: x), (0, 1), 1), r"function f\(x\)"),
        (lambda: sg.Problem(sg.Convection([1, 2]), (0, 1), 1), "speed must be a single number"),
        (lambda: sg.Problem(sg.Convection(1), (0, 1), 1, sg.Wall()), "no Wall"),
        (lambda: sg.Convection(1, interface="mass"), "Choose from: flux, value"),
        (lambda: sg.ImmersedUpwind(limiter="atan"), "Did you mean 'arctan'"),
    ],
)
def test_a_mistake_is_explained(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        sg.solve(make, {}, 0.1, cells=8)
