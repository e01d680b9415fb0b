"""Each operation that a kernel knows gives what XLA gives, on awkward numbers too."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special

from tests.kernels.guarded import run_guarded

FLOATS = np.array([np.nan, -np.inf, -7.5, -2.5, -1, -0.3, 0, 0.5, 1, 1.5, 2.7, 1e30, np.inf])
INTEGERS = np.array([-(2**31), -65, -7, -1, 0, 1, 2, 5, 31, 32, 2**31 - 1], np.int32)
BLOCK = np.random.default_rng(0).normal(size=(3, 19, 37))


def on_floats(x, y):
    one = "abs sign floor ceil rint isfinite sqrt cbrt exp expm1 log log1p tanh arctan square"
    two = "add subtract multiply divide maximum minimum fmod arctan2 less equal not_equal"
    found = [getattr(jnp, name)(x) for name in one.split()]
    found += [getattr(jnp, name)(x, y) for name in two.split()]
    found += [lax.round(x), lax.rsqrt(x), x**3, x**-2, x / 4, special.erf(x), jax.nn.sigmoid(x)]
    return [
        *found,
        abs(x) ** y,
        *(abs(x) ** k for k in (-1.5, 0.0, 0.5, 3.0)),
        lax.clamp(-x * x, y, x * x),
        x.astype(np.int32),
        x.astype(bool),
    ]


def on_integers(a, b):
    found = [lax.div(a, b), lax.rem(a, b), a * b, abs(a), jnp.sign(a), ~a, a ^ b, (a > 0) ^ (b > 0)]
    found += [lax.shift_left(a, b), lax.shift_right_logical(a, b), lax.shift_right_arithmetic(a, b)]
    found += [a.astype(kind) for kind in (np.int8, np.uint32, np.int64, np.float32)]
    return [*found, jnp.maximum(a.astype(np.uint32), 7), lax.select_n(b % 3, a, b, -a)]


def moving(x):
    padded = lax.pad(x, 0.5, [(1, 0, 1), (-2, 3, 0), (2, -1, 2)])
    turned = [x.transpose(2, 0, 1), x[::-1, ::3, ::-1], x.reshape(19, -1)[2:], x[:, :0]]
    return [padded, *turned, *jnp.split(x, [4], 1), jnp.stack([x, -x], 2), jnp.tile(x[0], (2, 3))]


def combining(x):
    found = [x.sum(axes) for axes in (0, 1, 2, (0, 2), None)] + [x.min(1), x[:, :4].prod(1)]
    found += [(x > 2).any(2), (x > -2).all(1), (x > 0).sum(), x.argmax(2), jnp.sqrt(x).argmin(1)]
    found += [jnp.cumsum(x, 2), lax.cummax(x, 1, reverse=True), jnp.sqrt(x + 3).max((1, 2))]
    products = (
        "abc,abd->cd",
        "abc,adc->abd",
        "abc,dbe->adce",
        "abc,abc->",
        "abc,dec->abde",
        "abc,dbc->ad",
    )
    return found + [jnp.einsum(each, x, jnp.cos(x)) for each in products]


def indexing(x, at):
    found = [x[:, at], x[at % 3, :, at], x.at[:, at].get(mode="fill", fill_value=9.0)]
    found += [lax.dynamic_slice(x, at[:3], (2, 5, 11)), jax.vmap(lambda row, k: row[k])(x, at[:3])]
    found += [lax.dynamic_update_slice(x, -x[:2, :9, :11], at[1:]), x.at[:, at].add(x[:, :4])]
    found += [x.at[1, at[1], 3:20].set(7.0), jax.vmap(lambda row, k: row.at[k].max(0.0))(x, at[:3])]
    return [*found, jnp.interp(x[0], jnp.arange(37.0) / 9 - 2, x[1, 0])]


def looping(x, at):
    def halve(carry):
        count, first, second = carry
        return count + 1, second / 2, first

    def add(total, row):
        return total + row, total.max()

    ends = [lax.while_loop(lambda c, n=n: c[0] < n, halve, (at[0] * 0, x[0], x[1])) for n in at[:3]]
    chosen = [
        lax.switch(k, [lambda a: a, jnp.flip, jnp.sin], 2 * x)
        for k in (at[1] - 3, at[1] - 2, at[0])
    ]
    return (
        ends,
        chosen,
        lax.scan(add, x[0, 0], x[1], reverse=True),
        lax.scan(add, x[0, 0], x[1, :0]),
    )


PLACES = np.array([2, 3, -5, 40])
CASES = {
    "float64": (on_floats, *np.meshgrid(FLOATS, FLOATS)),
    "float32": (on_floats, *np.float32(np.meshgrid(FLOATS, FLOATS))),
    "integers": (on_integers, *np.meshgrid(INTEGERS, INTEGERS)),
    "moving": (moving, BLOCK),
    "combining": (combining, BLOCK),
    "indexing": (indexing, BLOCK, PLACES),
    "looping": (looping, BLOCK, PLACES),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_exponential_is_right_to_its_last_digits(dtype):
    limits = np.finfo(dtype)
    x = np.linspace(np.log(limits.tiny) + 0.01, np.log(limits.max) - 0.01, 10_007).astype(dtype)
    (found,) = run_guarded(jnp.exp, [x], 256)
    np.testing.assert_allclose(found, np.exp(x.astype(np.longdouble)), rtol=2 * limits.eps)


@pytest.mark.parametrize("name", CASES)
def test_at_every_width_of_vector(name):
    function, *given = CASES[name]
    expected = jax.tree.leaves(jax.jit(function)(*given))
    for bits in (128, 256, 512):
        found = run_guarded(function, given, bits)
        for number, (own, theirs) in enumerate(zip(found, expected, strict=True)):
            if own.dtype.kind != "f":
                np.testing.assert_array_equal(own, theirs, err_msg=f"result {number}")
                continue
            close = dict.fromkeys(("rtol", "atol"), 1000 * np.finfo(own.dtype).eps)
            np.testing.assert_allclose(
                own, theirs, **close, equal_nan=True, err_msg=f"result {number}"
            )
