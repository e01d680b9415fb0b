import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._time.runge_kutta import ssp_step
from tests.helpers import SOD, every_scheme, gas, sod, tube, tube_inputs

GAMMA = {"gamma": sg.Uniform(1.3, 1.5)}


def run(times, inputs=GAMMA, **options):
    return sg.solve(sod, inputs, times, cells=32, method=sg.Collocation(2), **options)


def with_dt(dt, times=(0.001, 0.1), **options):
    return run(times, scheme=sg.MusclHancock(dt=dt), **options)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_runge_kutta_has_its_order(order):
    def error(dt):
        return ssp_step(lambda y: (y + dt * y**2, None), jnp.array(1.0), order)[0] - 1 / (1 - dt)

    assert abs(np.log2(error(0.02) / error(0.01)) - order - 1) < 0.1


def test_the_loop_lands_on_every_output_time():
    times = np.array([0, 1e-9, 0.1, 0.1 + 1e-12])
    solution = run(times)
    np.testing.assert_array_equal(solution.times, times)
    # Until a wave leaves, the pressures at the ends are the only source of momentum.
    np.testing.assert_allclose(solution.mean("momentum").mean(axis=1), 0.9 * times, atol=1e-14)


def test_time_zero_takes_no_step():
    solution = run(0)
    assert solution.steps == 0
    np.testing.assert_array_equal(solution.mean("density"), np.repeat([1, 0.125], 16))


def test_hardly_any_wave_speed_takes_one_step():
    def cold():
        return sg.Problem(sg.Euler(), (0, 1), gas(1.0, 0.0, 1e-200))

    assert sg.solve(cold, {}, 1e6, cells=8).steps == 1


def test_a_fixed_dt_leaves_no_sliver_and_outputs_do_not_disturb_it():
    whole, halves = with_dt(0.1 / 70, (0.0, 0.1)), with_dt(0.1 / 70, (0.05, 0.1))
    assert whole.steps == halves.steps == 70
    np.testing.assert_allclose(whole.mean("density")[1], halves.mean("density")[1], atol=1e-13)


@every_scheme
def test_an_unstable_dt_is_reported_with_time_place_and_limit(scheme):
    with pytest.raises(sg.SolveError, match=r"dt is unstable at t = 0, x = 0\.0.* dt = 0\.02"):
        run(0.1, scheme=type(scheme)(dt=0.05))


def test_a_dt_that_becomes_unstable_keeps_the_earlier_outputs():
    solution = with_dt(0.02, throw=False)
    assert not solution.ok
    assert solution.status.reason == "unstable_dt"
    assert 0.02 <= solution.status.time < 0.1
    assert 0.45 < solution.status.position < 0.7
    for statistic in (solution.mean, solution.std, solution.coefficients):
        assert np.isfinite(statistic("pressure")[0]).all()
        assert np.isnan(statistic("pressure")[1]).all()


def test_a_failure_is_raised_under_jit_and_vmap():
    with pytest.raises(sg.SolveError, match=r"unstable at t = 0\.001"):
        jax.vmap(with_dt)(jnp.array([0.001, 0.05]))
    means = jax.jit(jax.vmap(lambda dt: with_dt(dt).mean("density")))
    with pytest.raises(Exception, match=r"SolveError.*unstable at t = 0\.001"):
        means(jnp.array([0.001, 0.05])).block_until_ready()
    assert np.isfinite(means(jnp.array([0.001, 0.002]))).all()


def test_one_failure_leaves_the_rest_of_a_batch_alone():
    batch = jax.jit(jax.vmap(lambda dt: with_dt(dt, throw=False)))(jnp.array([0.05, 0.001]))
    assert batch.status.reason == ["unstable_dt", "ok"]
    assert "Run 0: The fixed dt is unstable" in str(batch.status)
    np.testing.assert_allclose(batch.status.time, [0.001, 0.1])
    np.testing.assert_allclose(batch.std("density")[1], with_dt(0.001).std("density"), atol=1e-13)


def test_running_out_of_steps_is_a_failure():
    needed = int(run(0.1).steps)
    assert run(0.1, max_steps=needed).ok
    with pytest.raises(sg.SolveError, match=r"max_steps at t = 0\.09"):
        run(0.1, max_steps=needed - 1)


def test_an_inadmissible_state_stops_the_run_at_once():
    inputs = tube_inputs((1, -20, 0.4), (1, 20, 0.4))
    status = sg.solve(tube, inputs, 0.01, cells=32, scheme=sg.Splitting(), throw=False).status
    assert status.reason == "inadmissible"
    assert status.time < 0.002
    assert abs(status.position - 0.5) < 0.15


def test_an_overflow_is_reported():
    inputs = tube_inputs((1, 0, 1e300), SOD[1]) | {"z": 0.0}
    solution = sg.solve(tube, inputs, 1.0, cells=32, throw=False)
    assert solution.status.reason == "non_finite"
    assert np.isnan(solution.variance("density")).all()


def test_an_invalid_traced_input_is_a_status_or_an_error():
    def with_gamma(low, throw):
        return run([0.0, 0.1], {"gamma": sg.Uniform(low, 1.5)}, throw=throw)

    batch = jax.vmap(lambda low: with_gamma(low, False))(jnp.array([1.3, 0.5, 1.6]))
    assert batch.status.reason == ["ok", "invalid_input", "invalid_input"]
    assert np.isnan(batch.mean("density")[1:]).all()
    with pytest.raises(ValueError, match="gamma must be finite and above 1"):
        jax.vmap(lambda low: with_gamma(low, True))(jnp.array([1.3, 0.5, 1.6]))


def test_only_what_is_asked_for_calls_the_host():
    def has_callback(**options):
        return "callback" in jax.jit(lambda: run(0.1, **options)).lower().as_text()

    assert not has_callback(throw=False)
    assert has_callback(throw=False, progress=True)
