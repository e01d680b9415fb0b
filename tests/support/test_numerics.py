import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sgjax._support.numerics import inverse_cube_root


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_the_inverse_cube_root_is_exact_to_round_off_and_has_its_derivatives(kind):
    x, eps = np.geomspace(1e-30, 1e30, 10_001).astype(kind), np.finfo(kind).eps
    found = inverse_cube_root(jnp.asarray(x))
    assert found.dtype == kind
    np.testing.assert_allclose(found, 1 / np.cbrt(x.astype(float)), rtol=3 * eps)
    slope = jax.grad(inverse_cube_root)
    np.testing.assert_allclose(slope(kind(8)), -1 / 48, rtol=eps**0.75)
    np.testing.assert_allclose(jax.grad(slope)(kind(8)), 1 / 288, rtol=eps**0.5)
