"""The figures are those of Tryoen, Le Maitre, Ndjinga and Ern, or of an independent prototype."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg
from sgjax._schemes.roe.fluxes import dubois_mehlman, upwinding
from sgjax._support.fields import Fields
from tests.helpers import each, errors, thorough, tube, tube_inputs

BURGERS, EULER = sg.cases.get("burgers-sonic"), sg.cases.get("euler-sonic")
PAPER = {"polynomial": 3, "pseudospectral": True}
speeds = st.floats(-3, 3).map(lambda speed: round(speed, 3))
gases = st.tuples(st.floats(0.1, 10), speeds, st.floats(0.1, 10))


@given(gases, gases, st.floats(1.1, 3))
def test_the_waves_are_eigenvectors_that_add_up_to_the_jump(left, right, gamma):
    law = sg.Euler(gamma).law()
    left, right = (law.to_conserved(Fields(*jnp.array(each))) for each in (left, right))
    (flux_l, flux_r), parts = zip(*map(law.roe.side, (left, right)), strict=True)
    average = law.roe.average(*parts)
    matrix, waves = (
        np.array(law.roe.matrix(average), float),
        law.roe.fan(average, left, right).waves,
    )
    close = functools.partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-9)
    close(matrix @ list(right - left), list(flux_r - flux_l))
    close(np.sum([list(wave.jump) for wave in waves], axis=0), list(right - left))
    close([wave.speed for wave in waves], np.sort(np.linalg.eigvals(matrix).real))
    for wave in waves:
        close(matrix @ list(wave.jump), list(wave.speed * wave.jump))


@given(speeds, speeds)
def test_with_the_corrector_it_is_godunovs_flux_for_burgers(left, right):
    law, states = sg.Burgers().law(), (Fields(jnp.array(left)), Fields(jnp.array(right)))
    added = upwinding(law.roe.fan(law.roe.average(*states), *states), entropy_fix=True)[0]
    between = np.clip([left, right, 0], min(left, right), max(left, right)) ** 2 / 2
    godunov = between.min() if left <= right else between.max()
    np.testing.assert_allclose((left**2 + right**2) / 4 + added, godunov, atol=1e-13)
    np.testing.assert_allclose(law.waves.riemann_flux(*states)[0], godunov, atol=1e-13)


@given(st.floats(-3, -0.01), speeds, st.floats(0.01, 3))
def test_the_corrector_finds_the_least_of_the_cubic(before, mean, after):
    z = np.linspace(0, 1, 100_001)
    cubic = before * z * (1 - z) ** 2 + mean * z**2 * (3 - 2 * z) - after * z**2 * (1 - z)
    found = dubois_mehlman(*jnp.array([mean, before, after]))
    np.testing.assert_allclose(found, cubic.min() - min(mean, 0), atol=1e-8)


def gauss_points(count, parts):
    points, weights = np.polynomial.legendre.leggauss(count)
    return (np.arange(parts)[:, None] + (points + 1) / 2).ravel() / parts, np.tile(
        weights, parts
    ) / (2 * parts)


def stochastic_error(method, dt, **variant):
    xi, weights = gauss_points(16, 16)
    reference, solution = (
        EULER.solve(method=each, scheme=scheme).evaluate("density", {"mach": 0.7 + 0.5 * xi})
        for each, scheme in (
            (sg.Collocation(16, elements=16), sg.Roe(dt=dt)),
            (method, sg.Roe(dt=dt, **variant)),
        )
    )
    return np.sqrt(weights @ np.mean((solution - reference) ** 2, axis=1))


@pytest.mark.parametrize(
    ("degree", "target"), [thorough(1, 1.5e-3), (2, 5.7e-4), thorough(3, 2.2e-4)]
)
def test_the_stochastic_error_of_the_transonic_tube(degree, target):
    assert stochastic_error(sg.Galerkin(degree, elements=8), 1 / 210) <= target


@pytest.mark.parametrize(
    ("degree", "dt", "printed"),
    [(1, 0.004802, 1.32e-3), (2, 0.004793, 7.17e-4), (3, 0.004790, 2.88e-4)],
)
@pytest.mark.thorough
def test_the_papers_variant_gives_its_table(degree, dt, printed):
    error = stochastic_error(sg.Galerkin(degree, elements=8), dt, **PAPER)
    np.testing.assert_allclose(error, printed, rtol=0.05)


def test_the_corrector_removes_the_expansion_shock():
    def jump(cells, entropy_fix):
        scheme = sg.Roe(entropy_fix=entropy_fix)
        solution = EULER.solve(inputs={"mach": 0.85}, cells=cells, scheme=scheme)
        return -np.diff(solution.mean("density"))[round(0.252 * cells) - 1]

    assert jump(250, True) <= 0.07
    assert jump(250, True) / jump(500, True) >= 1.8
    assert jump(250, False) >= 0.3


def test_the_burgers_fan():
    def square_error(solution):
        xi, weights = gauss_points(4, 8)
        left, right = -1.05 + 0.1 * xi[:, None], 0.9 + 0.2 * xi
        found = solution.evaluate("u", {"left": left, "right": right})
        exact = np.clip((solution.coordinates("u") - 0.5) / 0.3, left[..., None], right[:, None])
        return weights @ np.mean((found - exact) ** 2, axis=-1) @ weights

    solution = BURGERS.solve()
    assert solution.coefficients("u").shape == (1024, 250)
    assert square_error(solution) <= 1.8e-4
    assert (
        np.log(square_error(BURGERS.solve(cells=62)) / square_error(solution)) / np.log(250 / 62)
        >= 1.3
    )
    np.testing.assert_allclose(np.diff(solution.mean("u"))[124], 0.0497, atol=0.001)
    assert solution.std("u")[124:126].max() <= 2e-5
    sonic = solution.sonic("u")
    assert sonic[:, 124].all()
    assert sonic.sum() == 64


def test_a_total_degree_basis_is_as_good_on_the_fan():
    tensor, total = (
        BURGERS.solve(cells=62, method=m) for m in (BURGERS.method, sg.Galerkin(3, elements=8))
    )
    assert (errors(total, tensor, "u") < 1e-8).all()


@pytest.mark.thorough
@pytest.mark.parametrize(("tolerance", "share"), [(1e-1, 0.374), (1e-2, 0.0715), (0, 2.5e-3)])
def test_the_sonic_indicator_flags_the_papers_share(tolerance, share):
    def slowest(state):
        return state["velocity"] - jnp.sqrt(1.4 * state["pressure"] / state["density"])

    flagged = EULER.solve().sonic(slowest, tolerance=tolerance)
    np.testing.assert_allclose(flagged.mean(), share, rtol=0.02)


@each("method", thorough(sg.Galerkin(3)), sg.Collocation(4))
def test_a_strong_double_rarefaction_survives(method):
    for speed in (0.7, 1, 2, 6):
        inputs = tube_inputs(
            (1, -speed, 0.4), (1, speed, 0.4), spread=(0, -0.1, 0, 0, 0.1, 0, 0, 0)
        )
        solution = sg.solve(
            tube, inputs, 0.3 / (1 + speed), cells=200, method=method, scheme=sg.Roe()
        )
        exact = sg.exact.riemann_moments(tube, inputs, solution.times, cells=200, points=8)
        assert errors(solution, exact)[0] < 0.025
        assert solution.quantile("pressure", 0).min() > 0
        np.testing.assert_allclose(
            solution.mean("density"), solution.mean("density")[::-1], atol=1e-11
        )


@pytest.mark.thorough
def test_the_limiter_carries_an_uncertain_jump_that_breaks_the_papers_variant():
    inputs = tube_inputs(
        (1.4, 0.2, 0.05), (0.042, 0.25, 0.0004), interface=0.25, spread=(0,) * 7 + (0.05,)
    )
    options = {"cells": 250, "method": sg.Galerkin(2, elements=8)}
    assert sg.solve(tube, inputs, 0.8, scheme=sg.Roe(), **options).status.limited > 0
    with pytest.raises(sg.SolveError):
        sg.solve(tube, inputs, 0.8, scheme=sg.Roe(**PAPER), **options)
