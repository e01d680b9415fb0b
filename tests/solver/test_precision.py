"""Float32 works far from the origin and late in a run, or says that it cannot."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg


def dam(origin, place):
    depth = sg.Piecewise([origin + place], [1.0, 0.0])
    return sg.Problem(sg.ShallowWater(), (origin, origin + 20), {"depth": depth}, sg.Wall())


def test_a_far_domain_is_refused_in_float32_and_right_in_float64():
    arguments = dam, {"origin": 6_100_000, "place": sg.Uniform(10, 10.4)}, 0.0
    options = {"cells": 200, "method": sg.Collocation(2)}
    with jax.enable_x64(False), pytest.raises(ValueError, match=r"float32.*6100020.*origin"):
        sg.solve(*arguments, **options)
    spread = sg.solve(*arguments, **options).std(lambda state: 20 * state["depth"].mean())
    np.testing.assert_allclose(spread, 0.4 / 12**0.5, rtol=1e-6)


def late_shock(start):
    inflow = sg.Inflow(lambda t: jnp.where(t > start, 2.0, 0))
    return sg.Problem(sg.Burgers(), (0, 40), 0, (inflow, sg.Outflow()))


def test_late_steps_keep_time_with_the_clock_or_name_float32():
    with jax.enable_x64(False):
        # A step is under a hundred ticks of the clock, so rounding each would add up.
        solution = sg.solve(late_shock, {"start": 20_000}, 20_030, cells=400)
        np.testing.assert_allclose(40 * np.mean(solution.mean("u")), 60, rtol=5e-4)
        with pytest.raises(sg.SolveError, match=r"round-off of the clock at t = 300000\d.*float32"):
            sg.solve(late_shock, {"start": 3e6}, 3e6 + 3000, cells=400)


def test_a_users_product_keeps_its_digits_on_a_gpu():
    matrix = np.array([[0, 1.0], [1, 0]])
    law = sg.ConservationLaw(lambda u, x: matrix @ u, fields=("a", "b"))
    problem = sg.Problem(law, (0, 1), {"a": jnp.sin, "b": 0})
    run = jax.jit(lambda t: sg.solve(lambda: problem, {}, t, cells=4, throw=False).mean("a"))
    lines = run.trace(0.1).lower(lowering_platforms=("cuda",)).as_text().splitlines()
    products = [line for line in lines if "stablehlo.dot_general" in line]
    assert len(products) > 5
    assert all("HIGHEST" in line for line in products)
