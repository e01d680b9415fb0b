"""A progress bar that compiled code can draw. It keeps no state, so it never recompiles."""

import sys

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

_MARKS = 20


def show_progress(before: Float[Array, ""], after: Float[Array, ""]) -> None:
    """Redraw the bar if a step from one share of the work to another has passed a mark."""
    shares = lax.stop_gradient(jnp.array([before, after]))
    # Only the end is within round-off of 1, however the share was divided out.
    done = shares >= 1 - 2 * jnp.finfo(shares.dtype).eps
    marks = jnp.where(done, _MARKS, jnp.minimum(_MARKS * shares, _MARKS - 1))
    # Under vmap the bar follows the run that is furthest behind.
    old, new = (-eqxi.unvmap_max(-mark) for mark in marks.astype(int))
    lax.cond(new > old, lambda: jax.debug.callback(_draw, new), lambda: None)


def draw_progress(before: float, after: float) -> float:
    """The same from Python. It returns `after`."""
    # A log gets a line for each quarter.
    stride = 1 if sys.stderr.isatty() else _MARKS // 4
    old, new = (int(_MARKS * share) // stride * stride for share in (before, after))
    if new > old:
        _draw(new)
    return after


def _draw(mark: Array | int) -> None:
    done = int(mark)
    if sys.stderr.isatty():
        end = "\n" if done == _MARKS else "\r"
    elif done % (_MARKS // 4) == 0:
        end = "\n"
    else:
        return
    bar = f"Solving [{'#' * done:.<{_MARKS}}] {done / _MARKS:4.0%}"
    print(bar, end=end, file=sys.stderr, flush=True)
