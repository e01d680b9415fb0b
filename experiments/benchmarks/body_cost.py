"""A cylinder's time for each step, over that of the empty grid: one core, warm."""

import jax
import jax.numpy as jnp
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()


def tunnel(solid: object = None) -> sg.Problem:
    stream = {"density": 1.4, "velocity_x": 3.0, "velocity_y": 0.0, "pressure": 1.0}
    sides = (sg.Inflow(stream), sg.Outflow()), sg.Wall()
    return sg.Problem(sg.Euler(), ((0, 1.5), (0, 1)), stream, sides, solid=solid)


def cylinder() -> sg.Problem:
    return tunnel(lambda x, y: jnp.hypot(x - 0.6, y - 0.5) - 0.15)


cases = [sg.Case(model, {}, 0.3, (240, 160)) for model in (tunnel, cylinder)]
steps = [int(case.solve().steps) for case in cases]
empty, filled = median_seconds(cases, repeats=3) / steps
print(
    f"{steps[0]} and {steps[1]} steps; with the body, each takes {filled / empty:.2f} times as long"
)
