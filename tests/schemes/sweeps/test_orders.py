import functools
import itertools

import jax.numpy as jnp
import numpy as np
import pytest

from sgjax._schemes.sweeps.orders import in_all_orders, in_turn
from sgjax._support.fields import Fields

STATE = Fields(jnp.arange(12.0).reshape(1, 3, 4))
# None commutes with another.
SWEEPS = [
    lambda u: (u * u, jnp.array([1, 0])),
    lambda u: (u.map(lambda each: each.cumsum(axis=1)), jnp.array([0, 1])),
    lambda u: (u.map(jnp.sin), jnp.array([0, 10])),
]
FORWARDS, BACKWARDS = np.sin((STATE[0] ** 2).cumsum(1)), np.sin(STATE[0]).cumsum(1) ** 2


@pytest.mark.parametrize("unrolled", [False, True])
@pytest.mark.parametrize(("axes", "each_taken"), [(1, 1), (2, 2), (3, 4)])
def test_a_symmetric_step_is_the_mean_of_all_orders(axes, each_taken, unrolled):
    # Orders share their last sweep after their mean, which is the same thing for linear sweeps.
    matrices = np.random.default_rng(0).normal(size=(axes, 4, 4))
    sweeps = [lambda u, m=m: (Fields(u[0] @ m), jnp.array([1])) for m in matrices]
    (state,), counts = in_all_orders(sweeps, STATE, unrolled)
    ends = [
        functools.reduce(np.matmul, order, STATE[0]) for order in itertools.permutations(matrices)
    ]
    np.testing.assert_allclose(state, np.mean(ends, axis=0), rtol=1e-12)
    np.testing.assert_array_equal(counts, [axes * each_taken])


def test_one_order():
    np.testing.assert_allclose(in_turn(SWEEPS, jnp.array(False), STATE)[0][0], FORWARDS)
    np.testing.assert_allclose(in_turn(SWEEPS, jnp.array(True), STATE)[0][0], BACKWARDS)
