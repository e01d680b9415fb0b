"""Models whose result is a known function of the inputs, so that a test has an exact answer."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

import sgjax as sg
from tests.helpers import compiled


def at_start(function):
    """A model whose u is `function(k, **inputs)` in the cell k of 4, at t = 0."""

    def model(**inputs):
        def initial(x):
            return function(jnp.floor(4 * x), **inputs) + 0 * x

        return sg.Problem(sg.Burgers(), (0, 1), initial)

    return model


def weakly(model, inputs, method, **options):
    return sg.solve(model, inputs, 0.0, cells=4, method=method, derivative="weak", **options)


def slopes_of(function, inputs, order=1):
    """By all the numbers in the inputs, along a last axis for each order."""
    start, unflatten = ravel_pytree(inputs)
    derivative = jax.jacrev(lambda numbers: function(unflatten(numbers)))
    return np.asarray(compiled(jax.jacfwd(derivative) if order == 2 else derivative)(start))


def share_off(found, exact):
    """For each statistic, the greatest error over the greatest derivative."""
    found, exact = (np.reshape(each, (len(each), -1)) for each in (found, exact))
    return abs(found - exact).max(axis=1) / abs(exact).max(axis=1)


def shock(place, left):
    """It moves at half of `left`."""
    return sg.Problem(sg.Burgers(), (0, 1), sg.Piecewise([place], [left, 0.0]))


def shock_moments(low, high, left, time, cells):
    """For a uniform `place`, on the cells' centres."""
    x = (np.arange(cells) + 0.5) / cells
    behind = jnp.clip((high + left * time / 2 - x) / (high - low), 0, 1)
    return jnp.stack([left * behind, left**2 * behind * (1 - behind)])
