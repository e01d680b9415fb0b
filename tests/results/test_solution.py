import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from tests.helpers import FIELDS, compilations, every_method, gas, sod, still

INPUTS = {"interface": sg.Normal(0.5, 0.01), "gamma": sg.Uniform(1.3, 1.5)}


def run(inputs, method, times=(0.05, 0.1)):
    return sg.solve(sod, inputs, times, cells=40, method=method)


@every_method
def test_shapes_and_parsevals_identity(method):
    solution = run(INPUTS, method)
    modes = 10 if isinstance(method, sg.Galerkin) else 16
    for field in FIELDS:
        coefficients = solution.coefficients(field)
        assert coefficients.shape == (2, modes, 40)
        np.testing.assert_allclose(coefficients[:, 0], solution.mean(field), atol=1e-15)
        squares = (coefficients[:, 1:] ** 2).sum(axis=1)
        np.testing.assert_allclose(squares, solution.variance(field), atol=1e-15)
        np.testing.assert_allclose(solution.std(field) ** 2, squares, atol=1e-15)
        np.testing.assert_allclose(solution.coordinates(field), np.arange(0.0125, 1, 0.025))


@every_method
def test_cells_that_no_wave_has_reached_have_no_variance_at_all(method):
    assert not run(INPUTS, method).variance("density")[0, :4].any()


@every_method
def test_jit_and_vmap_give_the_same_solutions(method):
    def with_high(high):
        return run(INPUTS | {"gamma": sg.Uniform(1.3, high)}, method)

    batch = jax.jit(jax.vmap(with_high))(jnp.array([1.4, 1.9]))
    assert batch.steps[0] < batch.steps[1]
    for k, high in enumerate((1.4, 1.9)):
        expected = with_high(high).coefficients("pressure")
        np.testing.assert_allclose(batch.coefficients("pressure")[k], expected, atol=1e-11)


def test_new_values_do_not_recompile():
    def with_numbers(k):
        inputs = {"density": k, "gamma": sg.Uniform(1.3, 1.4 + k / 10)}
        scheme = sg.MusclHancock(cfl=0.8 / k)
        return sg.solve(sod, inputs, k / 20, cells=24, scheme=scheme, max_steps=int(99 * k))

    with compilations() as first:
        before = with_numbers(1).std("density")
    with compilations() as second:
        after = with_numbers(1.5).std("density")
    assert first
    assert not second
    assert not np.allclose(before, after)


@pytest.mark.parametrize("method", [sg.Galerkin(20), sg.Collocation(21)], ids=["20", "21 points"])
def test_an_output_equal_to_a_normal_input(method):
    solution = sg.solve(still, {"density": sg.Normal(10, 0.1)}, 0.1, cells=4, method=method)
    np.testing.assert_allclose(solution.mean("density"), 10, rtol=1e-14)
    np.testing.assert_allclose(solution.std("density"), 0.1, rtol=1e-12)


@pytest.mark.parametrize("kind", [sg.Galerkin, sg.Collocation])
def test_sizes_by_input_at_any_scale(kind):
    inputs = {
        "density": sg.Uniform(800, 1600),
        "pressure": sg.Uniform(1e-16, 1e-13),
        "velocity": sg.Uniform(0, 1e-9),
    }
    method = kind({"density": 2, "pressure": 3, "velocity": 4})
    solution = sg.solve(still, inputs, 0.1, cells=4, method=method)
    for name in ("density", "pressure"):
        low, high = inputs[name].low, inputs[name].high
        np.testing.assert_allclose(solution.mean(name), (low + high) / 2, rtol=1e-12)
        np.testing.assert_allclose(solution.std(name), (high - low) / 12**0.5, rtol=1e-10)


def test_the_limiter_leaves_a_wide_smooth_input_alone():
    inputs = {"density": sg.Uniform(1e-16, 1e-13), "pressure": sg.Uniform(800, 1600)}
    solution = sg.solve(still, inputs, 1e-9, cells=4, method=sg.Galerkin(8))
    assert solution.steps > 0
    assert solution.status.limited == 0
    np.testing.assert_allclose(solution.std("density"), (1e-13 - 1e-16) / 12**0.5, rtol=1e-12)


@pytest.mark.thorough
def test_a_jump_in_an_input_is_projected_accurately():
    def hidden(interface):
        return sg.Problem(sg.Euler(), (0, 1), lambda x: gas(jnp.where(x < interface, 2, 1), 0, 1))

    def declared(interface):
        return sg.Problem(sg.Euler(), (0, 1), gas(sg.Piecewise([interface], [2, 1]), 0, 1))

    # 512 Gauss points lie up to this far apart. A step costs half a gap, and the two kinks of a
    # ramp one cell wide cost less than gap^2 / 8 each, times its slope.
    gap = np.pi / 2 / 512
    for model, tolerance in ((declared, 50 * gap**2 / 4), (hidden, gap / 2)):
        solution = sg.solve(model, {"interface": sg.Uniform(0, 1)}, 0, cells=50)
        expected = 2 - solution.coordinates("density")
        np.testing.assert_allclose(solution.mean("density"), expected, atol=tolerance)


def test_a_misspelt_field_gets_a_suggestion():
    solution = run(INPUTS, sg.Galerkin(3))
    for member in (solution.mean, solution.std, solution.coefficients, solution.coordinates):
        with pytest.raises(ValueError, match=r"'presure'\. Did you mean 'pressure'"):
            member("presure")
