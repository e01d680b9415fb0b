import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from tests.helpers import each, gas, thorough

SIZE = {"size": sg.Uniform(0.1, 0.3)}


def signal(t, size):
    return 1 + size * jnp.sin(5 * t) ** 2


def windy(size, wind):
    """A contact wave enters a supersonic stream, from either side."""
    inflow = sg.Inflow(lambda t: gas(signal(t, size), 2 * wind, 0.5))
    return sg.Problem(sg.Euler(), (0, 1), gas(1, 2 * wind, 0.5), (inflow, inflow))


def miss(solution, field, wind, speed=2):
    x = solution.coordinates(field)
    shape = signal(jnp.maximum(0.4 - (x if wind > 0 else 1 - x) / speed, 0), 1.0) - 1
    misses = solution.mean(field) - 1 - 0.2 * shape, solution.std(field) - 0.1 / 3**0.5 * shape
    return np.abs(misses).mean()


@each("scheme", sg.MusclHancock(), *map(thorough, (sg.Splitting(), sg.Roe())))
def test_an_uncertain_signal_enters_upstream_and_not_downstream(scheme):
    for wind in (1, -1):
        solution = sg.solve(
            windy, SIZE | {"wind": wind}, 0.4, cells=50, method=sg.Galerkin(1), scheme=scheme
        )
        assert miss(solution, "density", wind) < (
            1e-3 if isinstance(scheme, sg.MusclHancock) else 5e-3
        )


@each("equation", sg.ConservationLaw(lambda u, x: 2 * u), sg.Convection(2))
def test_second_order_with_data_that_change(equation):
    def model(size):
        return sg.Problem(equation, (0, 1), 1, (sg.Inflow(lambda t: signal(t, size)), sg.Outflow()))

    runs = (sg.solve(model, SIZE, 0.4, cells=n, method=sg.Collocation(2)) for n in (50, 100))
    coarse, fine = (miss(run, "u", 1) for run in runs)
    assert np.log2(coarse / fine) > 1.7


def test_data_that_start_a_still_state_set_the_step_and_lift_its_bounds():
    def model():
        return sg.Problem(sg.Burgers(), (0, 1), 0, (sg.Inflow(lambda t: 10 * t), sg.Outflow()))

    solution = sg.solve(model, {}, 0.3, cells=40)
    np.testing.assert_allclose(solution.mean("u").mean(), 50 * 0.3**3 / 3, rtol=0.01)
    assert solution.quantile("u", 0.5).max() > 2


def test_an_inflection_that_only_the_inflow_reaches_is_seen():
    def model(a, b):
        law = sg.ConservationLaw(lambda u, x: u**2 / (u**2 + a * b * (1 - u) ** 2))
        return sg.Problem(law, (0, 1), 0, (sg.Inflow(1), sg.Outflow()))

    with pytest.raises(ValueError, match="not convex"):
        sg.solve(model, {"a": sg.Uniform(0.5, 1), "b": sg.Uniform(0.5, 1)}, 0.1, cells=8)


def test_a_discharge_enters_through_any_side_of_a_basin():
    def model(discharge):
        ends = (
            (sg.Wall(), sg.Wall()),
            (sg.Wall(), sg.Inflow({"discharge_y": lambda t: -discharge * t})),
        )
        water = sg.ShallowWater(bed=([0, 2], [0, 1], [[0, 0.1], [0.05, 0.3]]))
        return sg.Problem(water, ((0, 2), (0, 1)), {"depth": 0}, ends)

    solution = sg.solve(model, {"discharge": 0.3}, 0.5, cells=(4, 8))
    np.testing.assert_allclose(2 * solution.mean("depth").mean(), 0.3 * 0.5**2, rtol=1e-12)
    np.testing.assert_allclose(
        solution.mean("bed")[0, 0], 0.125 * 0.05 + 0.0625 * (0.1 + 0.125 * 0.15)
    )


@pytest.mark.parametrize(
    ("equation", "state", "words"),
    [
        (sg.Euler(), {"density": 1}, "The inflow's state lacks velocity"),
        (sg.Euler(), gas(1, 0, -1), "inflow's pressure must be finite and positive"),
        (sg.Euler(), lambda t, x: 1, r"Inflow must be a function f\(t\)"),
        (sg.Burgers(), lambda t: np.interp(t, [0, 1], [0, 1]), "value of t.*Series or jnp.interp"),
        (sg.HamiltonJacobi(lambda p, x: p), 1, "no Wall or Inflow"),
    ],
)
def test_a_mistake_is_explained(equation, state, words):
    def model():
        initial = gas(1, 0, 1) if isinstance(equation, sg.Euler) else 0
        return sg.Problem(equation, (0, 1), initial, sg.Inflow(state))

    with pytest.raises((TypeError, ValueError), match=words):
        sg.solve(model, {}, 0.1, cells=4)


@pytest.mark.parametrize(("axis", "meant"), [(0, "discharge_x"), (1, "discharge_y")])
def test_a_bare_discharge_on_a_plane_is_told_its_component(axis, meant):
    ends = [(sg.Wall(), sg.Wall())] * 2
    ends[axis] = sg.Inflow({"discharge": 1}), sg.Wall()
    problem = sg.Problem(sg.ShallowWater(), ((0, 1), (0, 1)), {"depth": 1}, ends)
    with pytest.raises(ValueError, match=f"Did you mean '{meant}'"):
        sg.solve(lambda: problem, {}, 0.1, cells=4)


def test_a_message_places_a_cell_at_a_northing():
    initial = lambda x: jnp.where(x > 6_354_640, jnp.nan, 0)  # noqa: E731
    problem = sg.Problem(sg.Burgers(), (6_354_636, 6_354_644), initial)
    with pytest.raises(ValueError, match=r"at x = 6354640\.[28]"):
        sg.solve(lambda: problem, {}, 0.1, cells=8)
