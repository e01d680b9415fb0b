"""What a first run costs: each scheme's tracing and compiling, and whole commands beside PyClaw."""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
from _timing import seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()
spent = Counter()
jax.monitoring.register_event_duration_secs_listener(lambda name, s, **_: spent.update({name: s}))

get = sg.cases.get
get("sod").solve(cells=8)  # What any first run imports.
print("Seconds of tracing and of compiling: Galerkin, then Collocation(9)")
for label, case in {
    **{
        s.__name__: replace(get("sod-gamma"), scheme=s())
        for s in (sg.MusclHancock, sg.CentralUpwind, sg.Splitting, sg.Roe)
    },
    "Relaxation": replace(get("hj-smooth"), scheme=sg.Relaxation()),
    "ImmersedUpwind": get("convection"),
    "HamiltonianPreserving": get("liouville"),
    "MusclHancock, 2-D": get("quadrants"),
}.items():
    row = []
    for method in (case.method, sg.Collocation(9)):
        spent.clear()
        cold = seconds(partial(case.solve, method=method, times=0.0))
        compiling = spent["/jax/core/compile/backend_compile_duration"]
        row.append(f"{cold - compiling:4.1f} {compiling:4.1f}")
    print(f"  {label:22}", *row, sep="   ")

print("Seconds for a whole process, 9 nodes: PyClaw, then sgjax run, cold and with its cache")
with tempfile.TemporaryDirectory() as scratch:
    environment = os.environ | {"XDG_CACHE_HOME": scratch}
    run = partial(subprocess.run, check=True, capture_output=True, env=environment)
    for cells in (800, 3200, 8000):
        peer = f"from _pyclaw import *; collocate(TUBES['sod-gamma'], (9, 1), {cells})"
        ours = [Path(sys.executable).with_name("sgjax"), "run", "sod-gamma", "--out", scratch]
        ours += ["--cells", str(cells), "--method", "collocation", "--degree", "8"]
        commands = [sys.executable, "-c", peer], ours, ours
        times = (seconds(partial(run, each, cwd=Path(__file__).parent)) for each in commands)
        print(f"  {cells} cells:", *(f"{each:.1f}" for each in times))
