"""Rain, infiltration and inlets."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from tests.helpers import compiled, gradient_agrees, thorough

STORM = sg.Series([100, 130, 190], [0, 1e-3, 0])


def box(rain, depth=0.0, extent=(0, 10), **more):
    return sg.Problem(sg.ShallowWater(rain=rain, **more), extent, {"depth": depth}, sg.Wall())


@pytest.mark.parametrize(
    ("rain", "mean_depth"),
    [
        (STORM, 0.045),
        (sg.Piecewise([2.3, 5], [STORM, 0, 1e-5]), 0.23 * 0.045 + 0.5 * 1e-5 * 300),
        thorough(lambda x: 1e-6 * x, 5e-6 * 300),
        thorough(lambda t: 1e-7 * t, 1e-7 * 300**2 / 2),
        (lambda x, t: x * STORM(t - 7), 5 * 0.045),
    ],
)
def test_each_form_of_rain_brings_its_volume(rain, mean_depth):
    solution = sg.solve(lambda: box(rain), {}, 300, cells=10)
    assert solution.mean("depth").mean() == pytest.approx(mean_depth, rel=1e-12)


def test_a_burst_in_a_plain_callable_is_seen():
    solution = sg.solve(
        lambda: box(lambda t: jnp.where(abs(t - 700) < 2, 0.01, 0)), {}, 1e3, cells=4
    )
    np.testing.assert_allclose(solution.mean("depth"), 0.04, rtol=0.01)


def test_infiltration_takes_only_what_is_there_and_leaves_the_velocity():
    def soaking(rate):
        water = sg.ShallowWater(rain=-rate)
        return sg.Problem(water, (0, 10), {"depth": 0.1, "velocity": 0.5}, sg.Periodic())

    solution = sg.solve(soaking, {"rate": 0.01}, [4, 30], cells=4, balance=True)
    np.testing.assert_allclose(solution.mean("depth")[:, 0], [0.06, 0], atol=1e-15)
    np.testing.assert_allclose(solution.mean("velocity")[0], 0.5)
    np.testing.assert_allclose(solution.balance.exited, [0.4, 1])


def hillside(slope, manning, rain):
    water = sg.ShallowWater(bed=lambda x: -slope * x, manning=manning, rain=rain)
    return sg.Problem(water, (0, 200), {"depth": 0.0}, (sg.Wall(), sg.Outflow(slope=slope)))


@pytest.mark.parametrize(
    "scheme", [None, thorough(sg.HighResolution()), thorough(sg.CentralUpwind())]
)
@pytest.mark.parametrize(
    ("slope", "manning", "rain"), [(0.01, 0.1, 3e-5), (0.05, 0.03, 1e-5), (0.3, 0.05, 2e-5)]
)
def test_thin_runoff_has_mannings_depth(slope, manning, rain, scheme):
    inputs = {"slope": slope, "manning": manning, "rain": rain}
    solution = sg.solve(hillside, inputs, 9000, cells=40, scheme=scheme)
    true = (manning * rain * solution.coordinates("depth") / slope**0.5) ** 0.6
    np.testing.assert_allclose(solution.mean("depth")[8:], true[8:], rtol=0.05)


def yard(flow, place, rain):
    tap = sg.Inlet(lambda x, y: jnp.hypot(x - place, y - 3.1) - 0.01, lambda t: flow * STORM(t))
    drain = sg.Inlet(sg.Polygon([(0, 0), (3, 0), (0, 3)]), -1e-4)
    lawn = sg.Region(lambda x, y: y - 4, 0.1, 0.02)
    water = sg.ShallowWater(
        bed=lambda x, y: 0.004 * x + 0.002 * y,
        manning=lawn,
        rain=lambda x, y, t: rain * x,
        inlets=[tap, drain],
    )
    sides = (sg.Outflow(slope=0.004), sg.Wall()), (sg.Wall(), sg.Wall())
    return sg.Problem(water, ((0, 12), (0, 8)), {"depth": 0.0}, sides)


@pytest.mark.parametrize(
    ("method", "scheme"),
    [
        (sg.Galerkin(1, elements=2), None),
        thorough(sg.MonteCarlo(5, 0), sg.HighResolution(symmetric=False)),
        thorough(sg.SparseCollocation(1), sg.CentralUpwind()),
    ],
)
def test_the_balance_closes(method, scheme):
    inputs = {"flow": sg.Uniform(9, 11), "place": 7.3, "rain": 1e-6}
    solution = sg.solve(
        yard, inputs, [50, 300], cells=(6, 4), method=method, scheme=scheme, balance=True
    )
    nodes, balance = solution._ensemble.nodes, solution.balance
    tap = 0.045 * nodes.weights @ nodes.random["flow"]
    np.testing.assert_allclose(balance.entered, 96 * 6e-6 * solution.times + np.array([0, tap]))
    np.testing.assert_allclose(balance.stored, 96 * solution.mean("depth").mean(axis=(1, 2)))
    np.testing.assert_allclose(balance.residual, 0, atol=1e-14)
    assert balance.exited[-1] > 0.1
    assert solution.quantile("depth", 0).min() >= 0


@pytest.mark.thorough
def test_gradients_match_differences():
    def flooded(numbers):
        inputs = dict(
            zip(("flow", "place", "rain"), numbers * np.array([10, 7.3, 1e-6]), strict=True)
        )
        solution = sg.solve(yard, inputs, 200, cells=(6, 4), arrivals={"depth": 0.004})
        return (
            1e4 * (solution.mean("depth") ** 2).sum() + solution.mean("arrival_depth").mean() / 100
        )

    gradient_agrees(np.ones(3), compiled(jax.value_and_grad(flooded)), rtol=1e-3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: box([0, 1e-5, 0]), "Series"),
        (lambda: box(np.nan), "rain must be finite"),
        (lambda: box(lambda t, x: t), r"f\(t\), f\(x\) or f\(x, t\)"),
        (lambda: box(lambda t: jnp.log(t - 0.5)), "rain must be finite"),
        (lambda: box(0, inlets=[(0, 1)]), "an Inlet"),
        (lambda: box(0, inlets=[sg.Inlet(lambda x: abs(x - 50) - 1, 1.0)]), "Inlet's area"),
        (lambda: box(0, inlets=[sg.Inlet(lambda x, y: x, 1.0)]), r"inlet 1.*f\(x\)"),
        (lambda: box(0, manning=lambda x: x - 5), "manning must be zero or more.* at x = 1.25"),
    ],
)
def test_mistakes(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sg.solve(make, {}, 1, cells=4)


def shore(way, flow):
    drain = sg.Inlet(lambda x: abs(x - 50) - 10, -flow)
    water = sg.ShallowWater(bed=lambda x: 1 + way * (x - 50) / 50, inlets=drain)
    return sg.Problem(water, (0, 100), {"surface": 1.0}, sg.Wall())


@pytest.mark.parametrize("way", [1.0, -1.0])
def test_a_drain_on_a_shore_draws_its_discharge_from_its_wet_cells(way):
    solution = sg.solve(shore, {"way": way, "flow": 0.01}, 200, cells=100, balance=True)
    np.testing.assert_allclose(solution.balance.exited, 2, rtol=1e-12)
    np.testing.assert_allclose(100 * solution.mean("depth").mean(), 25 - 2, rtol=1e-12)


def pond(rate, depth):
    return box(rate, depth, (0, 100))


@pytest.mark.parametrize(
    ("method", "scheme"), [(sg.Collocation(2), None), thorough(sg.Galerkin(1), sg.Splitting())]
)
def test_in_float32_drizzle_and_evaporation_add_up_on_a_deep_pond(method, scheme):
    for rise in (0.01, -0.01):
        inputs = {"rate": sg.Uniform(*sorted(np.array([0.5, 1.5]) * rise / 3600)), "depth": 10.0}
        with jax.enable_x64(False):
            options = {"cells": 50, "method": method, "scheme": scheme, "balance": True}
            solution = sg.solve(pond, inputs, 3600, **options)
            found, balance = (
                [solution.mean("depth") - 10, solution.std("depth")],
                solution.balance,
            )
            entered, exited, stored = map(float, balance)
        np.testing.assert_allclose(np.mean(found, axis=1), [rise, 0.01 / 12**0.5], rtol=1e-3)
        assert (entered, exited) == pytest.approx((1, 0) if rise > 0 else (0, 1), abs=1e-5)
        assert stored == pytest.approx(100 * rise, rel=1e-3)
