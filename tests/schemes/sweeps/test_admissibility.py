from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import legendre

import sgjax as sg
from tests.helpers import CONSERVED, each, errors, gas, tube, tube_inputs, unsplit_schemes

CELLS = 100
HARD = {
    "blast": ((1, 0, 1000), (1, 0, 0.01)),
    "huge blast": ((1, 0, 1e9), (1, 0, 1e-3)),
    "colliding shocks": ((5.99924, 19.5975, 460.894), (5.99242, -6.19633, 46.095)),
    "cold collision": ((1, 1, 1e-6), (1, -1, 1e-6)),
    "double rarefaction": ((1, -2, 0.4), (1, 2, 0.4)),
    "opening vacuum": ((1, -20, 0.4), (1, 20, 0.4)),
    "into near-vacuum": ((1, 0, 1), (1e-8, 0, 1e-8)),
}
both_methods = each("method", sg.Galerkin(8), sg.Collocation(9))


def crossing_time(left, right):
    return 0.25 / max(abs(u) + 1.5 * (1.4 * p / density) ** 0.5 for density, u, p in (left, right))


def assert_admissible_at_nodes(solution, method):
    z, _ = legendre.leggauss(13 if isinstance(method, sg.Galerkin) else 9)
    basis = legendre.legvander(z, 8) * np.sqrt(2 * np.arange(9) + 1)
    density, momentum, energy = (basis @ solution.coefficients(field) for field in CONSERVED)
    assert density.min() > 0
    assert (energy - momentum**2 / density / 2).min() > 0


@unsplit_schemes
@both_methods
@pytest.mark.parametrize("name", HARD)
def test_hard_tubes_survive_uncertainty(name, method, scheme):
    left, right = HARD[name]
    time = crossing_time(left, right)
    spreads = 0.2 * np.array([[*left, 0, 0, 0, 0, 0], [0] * 6 + [0.5, 0], [0] * 7 + [0.25]])
    for spread in spreads:
        inputs = tube_inputs(left, right, spread=spread)
        solution = sg.solve(
            tube, inputs, time, cells=CELLS, method=method, scheme=scheme, max_steps=3000
        )
        assert_admissible_at_nodes(solution, method)
        # One polynomial across a strong jump is rough, but it must not be unrelated.
        exact = sg.exact.riemann_moments(tube, inputs, time, cells=CELLS, points=100)
        assert errors(solution, exact).max() < 0.15 * exact.mean("density").mean()


magnitudes = st.floats(-4, 2).map(lambda exponent: 10**exponent)


@unsplit_schemes
@both_methods
@given(
    st.tuples(magnitudes, magnitudes, magnitudes, magnitudes),
    st.tuples(st.floats(-6, 6), st.floats(-6, 6)),
    st.tuples(*[st.floats(-1, 1)] * 8),
)
def test_random_tubes_survive(method, scheme, levels, machs, shares):
    sound = max(levels[1] / levels[0], levels[3] / levels[2]) ** 0.5
    left, right = (levels[0], machs[0] * sound, levels[1]), (levels[2], machs[1] * sound, levels[3])
    spread = np.array([*left, *right, 0.5, 0.1]) * shares / 2
    inputs, time = tube_inputs(left, right, spread=spread), crossing_time(left, right)
    solution = sg.solve(tube, inputs, time, cells=CELLS, method=method, scheme=scheme)
    assert_admissible_at_nodes(solution, method)


@unsplit_schemes
@both_methods
def test_interacting_blasts_between_walls(method, scheme):
    def blasts(pressure, edge):
        states = [gas(1, 0, pressure), gas(1, 0, 0.01), gas(1, 0, 100)]
        return sg.Problem(sg.Euler(), (0, 1), sg.Piecewise([edge, 0.9], states), sg.Wall())

    inputs = {"pressure": sg.Uniform(800, 1200), "edge": sg.Normal(0.1, 0.01)}
    smaller = sg.Galerkin(3) if isinstance(method, sg.Galerkin) else sg.Collocation(3)
    solution = sg.solve(blasts, inputs, [0, 0.038], cells=CELLS, method=smaller, scheme=scheme)
    assert solution.mean("pressure").min() > 0
    assert solution.mean("density")[1].max() > 2
    np.testing.assert_allclose(*solution.mean("energy").sum(axis=-1), rtol=1e-13)


def test_the_limiter_is_counted_only_where_it_acts():
    def limited(left, right, method, spread):
        inputs, time = tube_inputs(left, right, spread=spread), crossing_time(left, right)
        return sg.solve(tube, inputs, time, cells=CELLS, method=method).status.limited

    interface = (0,) * 7 + (0.05,)
    assert limited(*HARD["blast"], sg.Galerkin(8), interface) > 0
    assert limited((1, 0, 1), (0.9, 0, 0.9), sg.Galerkin(8), interface) == 0
    assert limited(*HARD["blast"], sg.Collocation(9), interface) == 0


def test_limited_fluxes_rescue_a_cold_jet_and_conserve():
    """Second-order fluxes alone give this flow a negative pressure."""
    inputs = tube_inputs((1, -30, 1e-4), (1e-3, 30, 1e-4), interface=0.503) | {"z": 0.0}
    solution = sg.solve(partial(tube, boundary=sg.Periodic()), inputs, [0, 0.02], cells=CELLS)
    assert solution.status.limited > 0
    assert solution.mean("pressure").min() > 0
    for field in CONSERVED:
        np.testing.assert_allclose(*solution.mean(field).sum(axis=-1), rtol=1e-13)


def test_splitting_counts_inadmissible_nodes_and_goes_on():
    solution = sg.cases.get("sod-interface").solve(cells=200, scheme=sg.Splitting())
    assert solution.status.inadmissible > 0
    assert solution.status.limited == 0
    assert "inadmissible" in str(solution.status)
