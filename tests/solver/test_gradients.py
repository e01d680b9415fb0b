import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import sgjax as sg
from tests.helpers import (
    gas,
    gradient_agrees,
    gradient_functions,
    sod,
    three_gradients_agree,
    tube,
    tube_inputs,
)
from tests.models import burgers

# Nothing is certain, so that no two nodes tie.
SPREAD = (0.1, 0.02, 0.03, 0.004, 0.01, 0.001, 0.05, 0.06)


def two_states(gamma, interface, pressure):
    states = [gas(1.0, 0.1, pressure), gas(0.25, 0.0, 0.2)]
    return sg.Problem(sg.Euler(gamma), (0, 1), sg.Piecewise([interface], states))


def objective(solution):
    weight = jnp.sin(5 * solution.coordinates("density"))
    return jnp.mean(weight * solution.mean("velocity") + solution.std("density"))


def test_reverse_forward_and_differences_agree_on_a_shock_tube():
    inputs = {
        "gamma": sg.Uniform(1.31, 1.52),
        "interface": sg.Normal(0.487, 0.011),
        "pressure": 1.03,
    }
    options = {"times": [0.04, 0.1], "cells": 32, "method": sg.Collocation(4)}
    start, reverse, forward = gradient_functions(two_states, inputs, objective, **options)
    assert np.all(three_gradients_agree(start, reverse, forward) != 0)

    # Uniform(a, a) and Normal(a, 0), with the break on a face.
    certain = jnp.array([1.4, 1.4, 0.5, 0.0, 1.0])
    assert np.isfinite(reverse(certain)[1]).all()
    assert np.isfinite(forward(certain)).all()


@pytest.mark.thorough
def test_it_agrees_while_the_limiter_acts_and_is_finite_for_a_constant_state():
    inputs = tube_inputs((1, 0.2, 10), (0.5, -0.1, 0.01), interface=0.49, spread=SPREAD)
    options = {"times": 0.03, "cells": 24, "method": sg.Galerkin(3)}
    assert sg.solve(tube, inputs, **options).status.limited > 0
    start, reverse, _ = gradient_functions(tube, inputs, objective, **options)
    gradient_agrees(start, reverse)

    constant, _ = ravel_pytree(tube_inputs((1, 0, 1), (1, 0, 1)))
    assert np.isfinite(reverse(constant)[1]).all()


@pytest.mark.thorough
def test_a_velocity_of_exactly_zero_has_the_central_derivative():
    def mass_on_the_right(velocity):
        inputs = tube_inputs((1, 0, 1), (0.125, 0, 0.1)) | {"z": 0.0}
        inputs["centre"] = jnp.asarray(inputs["centre"]).at[1].set(velocity)
        solution = sg.solve(tube, inputs, 0.1, cells=32, autodiff="forward")
        return solution.mean("density")[20:].sum()

    difference = (mass_on_the_right(1e-7) - mass_on_the_right(-1e-7)) / 2e-7
    np.testing.assert_allclose(jax.jacfwd(mass_on_the_right)(0.0), difference, rtol=1e-5)


@pytest.mark.thorough
def test_it_agrees_while_fluxes_are_limited():
    inputs = tube_inputs((1, -9, 0.1), (0.02, 9, 0.01), interface=0.503, spread=SPREAD)
    options = {"times": 0.03, "cells": 24, "method": sg.Collocation(2)}
    assert sg.solve(tube, inputs, **options).status.limited > 0
    gradient_agrees(*gradient_functions(tube, inputs, objective, **options)[:2])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "centre", "half_width", "exact"),
    [("gamma", 1.4, 0.1, (-0.01482, 0.00173)), ("interface", 0.5, 0.05, (0.1909, 0.0663))],
)
def test_derivatives_are_near_those_of_the_exact_solution(name, centre, half_width, exact):
    def integrals(p):
        inputs = {name: sg.Uniform(p[0] - p[1], p[0] + p[1])}
        method = sg.Collocation(33)
        solution = sg.solve(sod, inputs, 0.1644, cells=800, method=method, autodiff="forward")
        window = jnp.exp(-(((solution.coordinates("density") - 0.7) / 0.1) ** 2))
        return jnp.array([window * solution.mean("density"), solution.variance("density")]).mean(1)

    jacobian = jax.jacfwd(integrals)(jnp.array([centre, half_width]))
    np.testing.assert_allclose(np.diag(jacobian), exact, rtol=0.08)


def test_a_failed_run_has_no_plausible_gradient():
    def mass(b):
        scheme = sg.MusclHancock(dt=0.5)
        solution = sg.solve(burgers, {"z": 0.4, "b": b}, 0.5, cells=8, scheme=scheme, throw=False)
        return solution.mean("u").sum()

    assert np.isnan(jax.grad(mass)(1.4))


@pytest.mark.thorough
def test_float32_gradients_under_vmap():
    def spread(high):
        inputs = {"gamma": sg.Uniform(1.3, high)}
        return sg.solve(sod, inputs, 0.1, cells=32, method=sg.Galerkin(2)).std("density").mean()

    highs = [1.5, 1.7]
    expected = [(spread(high + 1e-6) - spread(high - 1e-6)) / 2e-6 for high in highs]
    with jax.enable_x64(False):
        slopes = jax.jit(jax.vmap(jax.grad(spread)))(jnp.array(highs))
    assert slopes.dtype == np.float32
    np.testing.assert_allclose(slopes, expected, rtol=1e-3)


def test_the_wrong_mode_names_the_right_one():
    def mass(b, autodiff):
        inputs = {"z": 0.4, "b": b}
        return sg.solve(burgers, inputs, 0.1, cells=8, autodiff=autodiff).mean("u").sum()

    with pytest.raises(TypeError, match='autodiff="forward"'):
        jax.jacfwd(mass)(1.4, "reverse")
    with pytest.raises(RuntimeError, match='autodiff="reverse"'):
        jax.grad(mass)(1.4, "forward")
