"""A user's own scheme on the coefficients."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from tests import models
from tests.helpers import errors, thorough
from tests.schemes.own import Filtered, LaxFriedrichs


def wave(z):
    return sg.Problem(
        sg.Burgers(), (0, 1), lambda x: 1 + z * jnp.sin(2 * jnp.pi * x), sg.Periodic()
    )


@pytest.mark.parametrize("distribution", [sg.Normal(0.2, 0.1), thorough(sg.Uniform(0, 0.5))])
def test_it_gives_what_the_same_steps_give_by_hand(distribution):
    case = sg.Case(
        wave, {"z": distribution}, [0.0, 0.2], 16, sg.Galerkin(3), LaxFriedrichs(dt=0.02)
    )
    u, found = map(np.asarray, case.solve().coefficients("u"))
    products = np.asarray(sg.chaos.Basis(case.inputs, 3).triple_products())
    for _ in range(10):
        flux = np.einsum("ijk,jc,kc->ic", products, u, u) / 2
        ahead, behind = (np.roll(u - k * 0.32 * flux, -k, axis=1) for k in (1, -1))
        u = (ahead + behind) / 2
    np.testing.assert_allclose(found, u, atol=1e-13)


@pytest.mark.parametrize(
    "method", [sg.Galerkin(2, elements=2), thorough(sg.QuasiMonteCarlo(64, 0))]
)
def test_on_a_smooth_input_any_method_gives_what_separate_nodes_do(method):
    case, options = sg.cases.get("sod-gamma"), {"cells": 100, "scheme": Filtered(1e-6)}
    nodes = case.solve(method=sg.Collocation(4), **options)
    exact = sg.exact.riemann_moments(case.model, case.inputs, case.times, cells=100)
    assert errors(nodes, exact)[0] < 0.011
    assert (errors(case.solve(method=method, **options), nodes) < errors(nodes, exact) / 10).all()


def test_walls_inflows_sources_and_a_flux_that_varies_in_space():
    def duct(z):
        law = sg.ConservationLaw(lambda u, x: (1 + x) * u, source=lambda u, x, t: -z * u)
        return sg.Problem(law, (0, 1), 0.0, (sg.Inflow(1.0), sg.Outflow()))

    solution = sg.solve(
        duct, {"z": sg.Uniform(0, 1)}, 2.0, cells=60, scheme=Filtered(0.0), method=sg.Galerkin(3)
    )
    x = 1 + solution.coordinates("u")
    np.testing.assert_allclose(
        solution.mean("u")[2:-2], ((1 - 1 / x) / np.log(x) / x)[2:-2], rtol=0.02
    )


@pytest.mark.thorough
def test_a_closed_box_keeps_its_totals_and_its_symmetry():
    def box(z):
        still = {"density": 1.0, "velocity_x": 0.0, "velocity_y": 0.0}
        pressure = sg.Region(lambda x, y: x + y - 0.6, z, 0.5)
        return sg.Problem(sg.Euler(), ((0, 1), (0, 1)), still | {"pressure": pressure}, sg.Wall())

    case = sg.Case(box, {"z": sg.Uniform(1, 2)}, [0, 0.6], 12, sg.Galerkin(2), Filtered(0.0))
    solution = case.solve()
    totals = solution.coefficients("energy").sum(axis=(2, 3))
    np.testing.assert_allclose(totals[1], totals[0], atol=1e-11)
    along, across = (solution.mean(f"momentum_{k}")[1] for k in "xy")
    np.testing.assert_allclose(along, across.T, atol=1e-13)
    assert abs(along).max() > 0.01


@pytest.mark.thorough
def test_its_parameters_and_the_inputs_have_gradients():
    @jax.jit
    @jax.value_and_grad
    def spread(numbers):
        inputs, scheme = {"z": sg.Uniform(0.1, numbers[0])}, Filtered(numbers[1])
        gauges = sg.Gauges([0.43], [0.07, 0.2])
        case = sg.Case(wave, inputs, 0.2, 12, sg.Galerkin(2), scheme)
        return case.solve(gauges=gauges).gauges.variance("u").sum()

    point = np.array([0.5, 1e-3])
    steps = 1e-8 * np.eye(2)
    differences = [(spread(point + h)[0] - spread(point - h)[0]) / 2e-8 for h in steps]
    np.testing.assert_allclose(spread(point)[1], differences, rtol=1e-5)


def test_a_result_is_saved_and_loaded_without_its_code(tmp_path):
    case = sg.Case(
        wave, {"z": sg.Normal(0.2, 0.1)}, [0.0, 0.2], 16, sg.Galerkin(3), LaxFriedrichs(dt=0.02)
    )
    whole = jax.jit(lambda: case.solve(times=[0.0, 0.1]))()
    whole.save(tmp_path / "own.nc")
    loaded = sg.load(tmp_path / "own.nc")
    np.testing.assert_array_equal(loaded.std("u"), whole.std("u"))
    assert loaded.to_xarray().attrs["scheme"] == "LaxFriedrichs"
    with pytest.raises(ValueError, match=r"solved with LaxFriedrichs.*scheme="):
        case.solve(start=loaded, scheme=None)
    for later in case.solve(start=loaded), case.solve(start=whole, scheme=None):
        np.testing.assert_allclose(later.std("u"), case.solve().std("u"), atol=1e-13)


@pytest.mark.thorough
def test_its_error_is_estimated():
    case = sg.cases.get("sod-gamma")
    options = {"cells": 200, "method": sg.Galerkin(3), "scheme": Filtered(0.0)}
    study = sg.estimate_error(case.model, case.inputs, case.times, "density", **options)
    exact = sg.exact.riemann_moments(case.model, case.inputs, case.times, cells=200)
    assert 0.5 < study.error / errors(study.solution, exact).max() < 2
    np.testing.assert_allclose(study.case.solve().mean("density"), study.solution.mean("density"))


def scheme_of(step):
    return type("Mine", (sg.IntrusiveScheme,), {"step": lambda self, *given: step(*given)})()


@pytest.mark.parametrize(
    ("step", "error", "words"),
    [
        (lambda system, u, dt: u[0], ValueError, r"step of Mine must return .*\(3, 3, 10\)"),
        (lambda system, u, dt: system.flux(u[:, 0]), ValueError, r"\[mode, field, cell\]"),
        (lambda system, u, dt: system.pad(system.pad(u, 1), 1), ValueError, "10 cells"),
        (lambda system, u, dt: u / 0, sg.SolveError, "your IntrusiveScheme returned NaN"),
    ],
)
def test_mistakes(step, error, words):
    with pytest.raises(error, match=words):
        sg.cases.get("sod-gamma").solve(cells=10, method=sg.Galerkin(2), scheme=scheme_of(step))


def test_a_subclass_may_have_its_own_constructor():
    class Decay(sg.IntrusiveScheme):
        factor: float

        def __init__(self, percent):
            self.factor = 1 - percent / 100

        def step(self, system, u, dt):
            return self.factor * u

    solution = sg.solve(wave, {"z": 0.0}, 0.1, cells=8, scheme=Decay(10))
    np.testing.assert_allclose(solution.mean("u"), 0.9 ** int(solution.steps))


def test_what_it_does_not_fit():
    inputs, scheme = {"z": sg.Uniform(0.3, 0.5), "b": 1.0}, Filtered(0.0)
    with pytest.raises(ValueError, match="as a ConservationLaw"):
        sg.solve(models.shallow_water, inputs, 0.1, cells=8, scheme=scheme)
    with pytest.raises(ValueError, match="works on coefficients"):
        sg.solve(models.euler, inputs, 0.1, cells=8, scheme=scheme, method=sg.EntropyClosure(2))
    with pytest.raises(ValueError, match="Filtered takes no area"):
        sg.cases.get("nozzle").solve(scheme=scheme)
    with pytest.raises(ValueError, match="not both"):
        Filtered(0.0, cfl=0.5, dt=0.1)
