import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._methods import base
from tests.helpers import each

# The last is beyond the run's end, by round-off.
TIMES = np.linspace(0, 0.5, 21) * (1 + 4e-16)
GAUGES = sg.Gauges([0.0, 0.43, 0.6], TIMES)
SIZE = {"size": sg.Uniform(1, 2)}


def pulse(x):
    return jnp.exp(-60 * (x - 0.3) ** 2)


def drift(size):
    return sg.Problem(sg.Convection(1.0), (0, 1), lambda x: size * pulse(x) / 10)


def solve(times=(0.2, 0.5), **options):
    options = {"method": sg.Galerkin(1, elements=3), "gauges": GAUGES, "peaks": "u"} | options
    return sg.solve(drift, SIZE, times, cells=100, **options)


@each("method", sg.Galerkin(1, elements=3), sg.Collocation(5))
def test_series_and_peaks_have_all_statistics_also_in_batches(method, monkeypatch):
    if isinstance(method, sg.Collocation):
        monkeypatch.setattr(base, "_MOST_AT_ONCE", 0)
        monkeypatch.setattr(base, "_CPU_BATCH", 200)
    solution = solve(method=method)
    gauges, shape = solution.gauges, pulse(GAUGES.points - TIMES[:, None])[:, 1:] / 10
    np.testing.assert_array_equal(gauges.times, TIMES)
    np.testing.assert_array_equal(gauges.coordinates("u"), GAUGES.points)
    np.testing.assert_allclose(gauges.mean("u")[:, 1:], 1.5 * shape, atol=2e-3)
    np.testing.assert_allclose(gauges.quantile("u", 0.9)[:, 1:], 1.9 * shape, atol=3e-3)
    np.testing.assert_allclose(gauges.std("peak_u")[-1, 1:], 0.1 / 12**0.5, rtol=0.01)
    assert str(gauges.resolution("u")).startswith("The field 'u' is")

    x = solution.coordinates("peak_u")
    peaks = [0.15 * pulse(x - np.clip(x - 0.3, 0, time)) for time in (0.2, 0.5)]
    np.testing.assert_allclose(solution.mean("peak_u"), peaks, atol=2e-3)
    np.testing.assert_allclose(solution.probability("peak_u", above=0.15)[1, 50], 0.5, atol=0.01)


def test_recording_changes_nothing_and_meets_the_fields_at_their_times():
    recorded, plain = solve(), solve(gauges=None, peaks=())
    np.testing.assert_allclose(recorded.coefficients("u"), plain.coefficients("u"), atol=1e-15)
    at_gauges = np.interp(GAUGES.points, plain.coordinates("u"), plain.mean("u")[1])
    np.testing.assert_allclose(recorded.gauges.mean("u")[-1], at_gauges, atol=1e-15)
    with pytest.raises(ValueError, match="had no gauges"):
        _ = plain.gauges


@pytest.mark.thorough
def test_many_times_in_a_step_and_many_steps_between_two_times_have_their_gradients():
    times = np.concatenate([np.linspace(0, 0.05, 300), [0.31, 0.5]])

    def series(speed):
        def ramp(speed):
            return sg.Problem(sg.Convection(speed), (0, 4), lambda x: x)

        gauges = sg.Gauges([2.0], times)
        solution = sg.solve(ramp, {"speed": speed}, [0.02, 0.5], cells=200, gauges=gauges)
        return solution.gauges.mean("u")[:, 0]

    found, pull_back = jax.vjp(series, 0.7)
    np.testing.assert_allclose(found, 2 - 0.7 * times, atol=1e-12)
    np.testing.assert_allclose(pull_back(np.cos(40 * times)), -np.cos(40 * times) @ times)


def test_a_series_is_nan_from_a_failure_on():
    solution = solve(max_steps=30, throw=False)
    failed = np.isnan(solution.gauges.mean("u")).all(axis=1)
    np.testing.assert_array_equal(failed, solution.status.time <= TIMES)
    assert 0 < failed.sum() < len(TIMES)


@pytest.mark.thorough
def test_gauges_on_a_plane_under_vmap_and_their_slopes_by_position():
    def model():
        equation = sg.HamiltonJacobi(lambda p, q, x, y: p + q)
        return sg.Problem(equation, ((0, 1), (0, 2)), lambda x, y: 2 * x - 3 * y)

    def reading(point):
        gauges = sg.Gauges([point], 0.07)
        return sg.solve(model, {}, 0.1, cells=4, gauges=gauges, autodiff="forward").gauges.mean(
            "u"
        )[0]

    both = jax.vmap(lambda point: (reading(point), jax.jacfwd(reading)(point)))
    values, slopes = jax.jit(both)(jnp.array([[0.3, 1.1], [1.0, 0.0]]))
    np.testing.assert_allclose(values, [-2.63, 2.07])
    np.testing.assert_allclose(slopes, [[2, -3], [2, -3]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: {"gauges": sg.Gauges([1.5, 0, 0], TIMES)}, "within the domain, but is 1.5"),
        (lambda: {"gauges": sg.Gauges([0.5], [0.7])}, "no later than the run's last output"),
        (lambda: {"gauges": sg.Gauges([(0.5, 0.5)], 0.1)}, "1-D domain.*a list of x"),
        (lambda: {"gauges": sg.Gauges([], 0.1)}, "a list of x, of"),
        (lambda: {"gauges": sg.Gauges([0.5], [0.2, 0.1])}, "increasing"),
        (lambda: {"gauges": [0.5]}, r"Gauges\(points, times\)"),
        (lambda: {"peaks": ["depth"]}, "Unknown field in peaks"),
        (lambda: {"gauges": sg.Gauges(np.zeros(10**5), np.linspace(0, 0.5, 10**5))}, "bytes"),
    ],
)
def test_a_mistake_is_explained(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(**options())


def test_a_gauge_on_a_periodic_side_reads_the_cells_on_both():
    def ring():
        return sg.Problem(sg.Burgers(), (0, 1), lambda x: jnp.sin(2 * np.pi * x), sg.Periodic())

    points = np.array([0, 0.01, 0.3, 0.99, 1])
    solution = sg.solve(ring, {}, 0.0, cells=32, gauges=sg.Gauges(points, 0.0))
    x, u = np.array([solution.coordinates("u"), solution.mean("u")])
    np.testing.assert_allclose(
        solution.gauges.mean("u"), np.interp(points, x, u, period=1), atol=1e-15
    )
