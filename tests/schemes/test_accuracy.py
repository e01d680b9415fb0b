"""Errors against exact solutions. The targets are those of independent prototypes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from tests.helpers import (
    CONSERVED,
    case_errors,
    errors,
    every_scheme,
    gas,
    sod,
    thorough,
)

# Mean and std, of density, momentum and energy.
SPLITTING = {
    ("sod", 400): [(2.4e-3, 0), (2.1e-3, 0), (4.9e-3, 0)],
    ("sod-density", 200): [(4.1e-3, 1.6e-3), (3.5e-3, 1.6e-3), (9.1e-3, 3.4e-3)],
    ("sod-density", 800): [(9.1e-4, 7.1e-4), (7.3e-4, 7.2e-4), (2.0e-3, 1.2e-3)],
    ("sod-gamma", 200): [(4.0e-3, 1.5e-3), (3.3e-3, 1.6e-3), (9.1e-3, 4.2e-3)],
    ("sod-gamma", 800): [(8.7e-4, 6.4e-4), (7.1e-4, 7.0e-4), (2.1e-3, 1.3e-3)],
    ("sod-interface", 200): [(2.6e-3, 3.9e-3), (2.0e-3, 3.3e-3), (6.0e-3, 7.6e-3)],
    ("sod-interface", 800): [(1.9e-3, 2.3e-3), (1.6e-3, 2.3e-3), (5.0e-3, 5.9e-3)],
}
DEFAULT = {"sod-gamma": (4.1e-4, 3.2e-4), "sod-interface": (1.8e-3, 2.0e-3)}


@pytest.mark.parametrize(
    ("name", "cells"), [key if key == ("sod-gamma", 200) else thorough(*key) for key in SPLITTING]
)
def test_splitting_on_the_papers_examples(name, cells):
    found = case_errors(name, cells, CONSERVED, scheme=sg.Splitting(), method=sg.Galerkin(8))
    assert np.all(found <= 1.25 * np.array(SPLITTING[name, cells]))


@pytest.mark.parametrize(("name", "x64"), [("sod-gamma", True), ("sod-interface", False)])
def test_default_scheme_on_the_papers_examples(name, x64):
    with jax.enable_x64(x64):
        found = case_errors(name, 800, method=sg.Galerkin(8))
    assert np.all(found <= 1.25 * np.array(DEFAULT[name]))


def wave(speed):
    def initial(x):
        return gas(1 + 0.2 * jnp.sin(2 * jnp.pi * x), speed, 1.0)

    return sg.Problem(sg.Euler(), (0, 1), initial, sg.Periodic())


@every_scheme
def test_the_order_on_a_wave_of_uncertain_speed(scheme):
    def error(cells):
        inputs = {"speed": sg.Uniform(0.95, 1.05)}
        solution = sg.solve(wave, inputs, 0.5, cells=cells, method=sg.Galerkin(3), scheme=scheme)
        phase = 2 * np.pi * (solution.coordinates("density") - 0.5)
        amplitude = 0.2 * np.sinc(1 / cells)
        mean = amplitude * np.sin(phase) * np.sinc(0.05)
        square = amplitude**2 * (1 - np.cos(2 * phase) * np.sinc(0.1)) / 2
        std_error = abs(solution.std("density") - np.sqrt(square - mean**2)).mean()
        return abs(solution.mean("density") - 1 - mean).mean() + std_error

    assert np.log2(error(64) / error(128)) > (0.9 if isinstance(scheme, sg.Roe) else 1.8)


def test_second_order_on_a_nonlinear_sound_wave():
    """With gamma = 3, u + c and u - c each obey Burgers' equation."""

    def sound(x):
        return 1 + 0.1 * jnp.sin(2 * jnp.pi * x)

    def model():
        state = gas(sound, 0.0, lambda x: sound(x) ** 3 / 3)
        return sg.Problem(sg.Euler(3.0), (0, 1), state, sg.Periodic())

    def error(cells):
        solution = sg.solve(model, {}, 0.4, cells=cells)
        x, forward, backward = solution.coordinates("density"), 1, 1
        for _ in range(40):
            forward, backward = sound(x - 0.4 * forward), sound(x + 0.4 * backward)
        return abs(solution.mean("density") - (forward + backward) / 2).mean()

    assert np.log2(error(100) / error(200)) > 1.8


@pytest.mark.thorough
def test_a_normal_interface_keeps_its_variance_as_the_degree_rises():
    inputs = {"gamma": sg.Uniform(1.3, 1.5), "interface": sg.Normal(0.5, 0.01)}
    exact = sg.exact.riemann_moments(sod, inputs, 0.1644, cells=400, points=60)
    low, high = (sg.solve(sod, inputs, 0.1644, cells=400, method=sg.Galerkin(n)) for n in (3, 5))
    assert high.status.limited > 0
    assert np.all(errors(high, exact) < errors(low, exact))
    np.testing.assert_allclose(
        high.variance("density").mean(), exact.variance("density").mean(), rtol=0.1
    )


def test_derived_fields_use_each_nodes_gamma():
    found = case_errors("sod-gamma", 800, ("pressure", "velocity"), method=sg.Galerkin(8))
    assert np.all(found < [[4e-4], [8e-4]])
