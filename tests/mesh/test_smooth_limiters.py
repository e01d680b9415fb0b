import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sgjax._mesh.smooth_limiters import smooth_slope

BIASES = {"arctan": np.arctan, "tanh": np.tanh, "algebraic": lambda x: x / np.sqrt(1 + x**2)}
every_limiter = pytest.mark.parametrize("limiter", BIASES)


def average(a, b, limiter):
    return smooth_slope(jnp.array([-a, 0 * a, b]), limiter, 1.0)[0]


@every_limiter
@given(st.floats(-5, 5), st.floats(-5, 5))
def test_it_averages_the_biased_slopes(limiter, a, b):
    bias = BIASES[limiter]
    np.testing.assert_allclose(bias(average(a, b, limiter)), (bias(a) + bias(b)) / 2, atol=1e-14)


@every_limiter
@pytest.mark.parametrize("x64", [True, False])
def test_steep_slopes_do_not_overflow(limiter, x64):
    sizes = np.array([0, 1e-30, 1, 20, 1e4, 1e9, 1e30])
    a, b = (each.ravel() for each in np.meshgrid(*[np.r_[-sizes, sizes]] * 2))
    with jax.enable_x64(x64):
        both = jax.vmap(jax.value_and_grad(lambda a, b: average(a, b, limiter), (0, 1)))
        slope, derivatives = jax.jit(both)(a, b)
    slope = np.asarray(slope)
    assert np.isfinite(derivatives).all()
    slack = 1e-5 * (1 + abs(slope))
    between = (np.minimum(a, b) - slack <= slope) & (slope <= np.maximum(a, b) + slack)
    # In float32 the steepest are cut short.
    assert (between | (abs(a) + abs(b) >= 1e30)).all()
    assert np.isfinite(slope).all()
