"""A cell's time in three dimensions beside two, on one core; then the memory of a large run."""

import resource
from dataclasses import replace

import jax
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()
STEPS, DT = 20, 1e-3
plane = replace(sg.cases.get("quadrants"), inputs={"gamma": 1.4}, cells=512)
cube = replace(sg.cases.get("explosion"), inputs={"radius": 0.4}, cells=64)
for symmetric in (True, False):
    scheme = sg.MusclHancock(dt=DT / 2, symmetric=symmetric)
    runs = [
        replace(each, times=k * STEPS * scheme.dt, scheme=scheme)
        for each in (plane, cube)
        for k in (0, 1)
    ]
    seconds = median_seconds(runs, repeats=3)
    two, three = 1e9 * (seconds[1::2] - seconds[::2]) / STEPS / 64**3
    print(f"symmetric={symmetric}: {two:.0f} and {three:.0f} ns a cell, {three / two:.2f} times")
jax.clear_caches()
large = sg.cases.get("explosion").solve(times=DT, cells=128, method=sg.Collocation(5))
jax.block_until_ready(large.std("density"))
print(
    f"Five nodes on 128^3 cells: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
)
