"""Passing over dry land changes no result."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._schemes.sweeps import windows
from tests.helpers import thorough


def valley(height, sides):
    def bed(x, y):
        return 0.002 * x + 0.03 * jnp.sin(x + 2 * y)

    def heaps(x, y):
        return jnp.minimum(jnp.hypot(x - 25, y - 33), jnp.hypot(x - 63, y - 1)) - 4

    water = sg.ShallowWater(bed=bed, manning=lambda x, y: 0.01 + x / 3000)
    return sg.Problem(water, ((0, 64), (0, 70)), {"depth": sg.Region(heaps, height, 0.0)}, sides)


BREACH = sg.Inflow({"discharge_x": 0.5}, span=(55.5, 58))
OPEN = (BREACH, sg.Outflow(slope=0.01)), (sg.Wall(), sg.Outflow())
RING = (sg.Periodic(), sg.Periodic()), (sg.Inflow({"discharge_y": 0.1}, span=(9, 12)), sg.Wall())


@pytest.fixture
def case(monkeypatch):
    """The same run on the whole grid, and then in narrow windows, whatever they cost."""

    in_windows = windows._in_windows

    def counted(*arguments):
        state, counts = in_windows(*arguments)
        return state, counts + 1

    def both(sides, run):
        found = [run(lambda height: valley(height, sides))]
        for name, value in {"_FEWEST_CELLS": 1, "_WIDTH": 9, "_OVERHEAD": 1e-3}.items():
            monkeypatch.setattr(windows, name, value)
        monkeypatch.setattr(windows, "_in_windows", counted)
        return [*found, run(lambda height: valley(height, sides))]

    return both


@pytest.mark.parametrize(
    ("sides", "scheme", "method"),
    [
        (OPEN, sg.MusclHancock(), sg.Collocation(2)),
        thorough(OPEN, sg.HighResolution(), sg.Galerkin(1, elements=2)),
        thorough(RING, sg.CentralUpwind(), sg.Collocation(1)),
    ],
)
@pytest.mark.usefixtures("optimised")
def test_windows_give_the_whole_grids_result(sides, scheme, method, case):
    def run(model):
        inputs = {"height": sg.Uniform(0.5, 1)}
        return sg.solve(
            model, inputs, 3, cells=(64, 70), method=method, scheme=scheme, balance=True
        )

    whole, parts = case(sides, run)
    for name in ("depth", "discharge_y", "entered", "exited"):
        np.testing.assert_allclose(parts.mean(name), whole.mean(name), rtol=0, atol=1e-10)
    assert parts.status.inadmissible >= parts.steps > whole.status.inadmissible


@pytest.mark.thorough
@pytest.mark.usefixtures("optimised")
def test_and_its_gradient(case):
    def run(model):
        def spread(height):
            return (sg.solve(model, {"height": height}, 2, cells=(64, 70)).mean("depth") ** 2).sum()

        return jax.value_and_grad(spread)(0.7)

    np.testing.assert_allclose(*case(OPEN, run), rtol=1e-8)
