import jax.numpy as jnp
import numpy as np
import pytest

from sgjax._schemes.sweeps.orders import in_both_orders, in_turn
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
def test_a_symmetric_step_is_the_mean_of_both_orders(unrolled):
    (state,), counts = in_both_orders(SWEEPS, STATE, unrolled)
    np.testing.assert_allclose(state, (FORWARDS + BACKWARDS) / 2)
    np.testing.assert_array_equal(counts, [2, 22])


def test_one_order():
    np.testing.assert_allclose(in_turn(SWEEPS, jnp.array(False), STATE)[0][0], FORWARDS)
    np.testing.assert_allclose(in_turn(SWEEPS, jnp.array(True), STATE)[0][0], BACKWARDS)
