"""Signs of life on standard error: that a run is compiling, how far it is, and the time left."""

import sys
import time
from functools import partial
from typing import Any, TypeVar

import equinox as eqx
import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

Tree = TypeVar("Tree")

# Compiled code reports so many times in a run. A log gets a line for each quarter.
_REPORTS, _LOG_LINES, _WIDTH = 100, 4, 20


class ProgressBar:
    """The backward pass of a gradient takes it from 100% down again."""

    def __init__(self) -> None:
        # The clock and the share of the work, since the bar last turned round.
        self.seen: list[tuple[float, float]] = []

    def draw(self, share: Any) -> None:
        share, seen = float(share), self.seen
        last = seen[-1][1] if seen else 0.0
        if share == 0 or (seen[1:] and (share - last) * (last - seen[0][1]) <= 0):
            seen.clear()
        seen.append((time.monotonic(), share))
        on_screen = sys.stderr.isatty()
        if on_screen or int(_LOG_LINES * share) > int(_LOG_LINES * last):
            shown = share if on_screen else int(_LOG_LINES * share) / _LOG_LINES
            bar = f"Solving [{'#' * int(_WIDTH * shown):.<{_WIDTH}}] {shown:4.0%}"
            line = f"{bar}{self._time_left()}"
            end = "\r" if on_screen and share < 1 else "\n"
            print(
                line.ljust(len(bar) + 20) if on_screen else line,
                end=end,
                file=sys.stderr,
                flush=True,
            )
        if share >= 1:
            seen.clear()

    def _time_left(self) -> str:
        """At the pace of the later half of the run so far, which leaves compilation out."""
        (then, before), (now, share) = self.seen[(len(self.seen) - 1) // 2], self.seen[-1]
        if share in (before, 1):
            return ""
        seconds = (now - then) * ((share > before) - share) / (share - before)
        return f", {duration(seconds)} left"


def duration(seconds: float) -> str:
    units = (31_557_600, "years"), (86_400, "days"), (3600, "h"), (60, "min")
    size, unit = next((each for each in units if seconds >= 2 * each[0]), (1, "s"))
    return (
        f"{count:.0f} {unit}" if (count := max(seconds / size, 1)) < 1e4 else f"{count:.0e} {unit}"
    )


# One for all compiled code, which would otherwise compile again for each run.
_BAR = ProgressBar()


def show_progress(before: Float[Array, ""], after: Float[Array, ""]) -> None:
    """Redraw the bar if a step from one share of the work to another is first, or passes a mark."""
    shares = lax.stop_gradient(jnp.array([before, after]))
    # Only the end is within round-off of 1, however the share was divided out.
    done = shares >= 1 - 2 * jnp.finfo(shares.dtype).eps
    marks = jnp.where(done, _REPORTS, jnp.minimum(_REPORTS * shares, _REPORTS - 1))
    marks = jnp.where(shares > 0, marks.astype(int), -1)
    # Under vmap the bar follows the run that is furthest behind.
    old, new = (-eqxi.unvmap_max(-mark) for mark in marks)
    lax.cond(new > old, lambda: jax.debug.callback(_draw_mark, new), lambda: None)


def _draw_mark(mark: Array) -> None:
    _BAR.draw(int(mark) / _REPORTS)


def say_compiling(what: str) -> None:
    print(f"Compiling {what} ...", file=sys.stderr, flush=True)


def announced(arguments: Tree) -> Tree:
    """The same arguments. Tracing them says so, and so does tracing a derivative by them."""
    say_compiling("the run")
    numbers, rest = eqx.partition(arguments, eqx.is_inexact_array)
    return eqx.combine(_announcing_derivatives(numbers), rest)


@jax.custom_jvp
def _announcing_derivatives(numbers: Tree) -> Tree:
    return numbers


@partial(_announcing_derivatives.defjvp, symbolic_zeros=True)
def _(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
    say_compiling("its derivative, which takes several times as long")
    return *primals, *tangents
