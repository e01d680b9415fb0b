"""What a first run costs, over the same study written by hand. Each is a new process, on all cores.

The figures are the medians of two rounds.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

ROUNDS, HERE = 2, Path(__file__).parent
CALLS = "Collocation(9)", "Galerkin(8)", "HighResolution", "flood", "gradient", "converge"


def run(*command: object, **settings: str) -> tuple[str, float]:
    """What it prints, and the seconds of the whole process."""
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    started = time.perf_counter()
    printed = subprocess.run(
        list(map(str, command)), check=True, capture_output=True, env=environment | settings
    )
    return printed.stdout.decode(), time.perf_counter() - started


def first_call(*arguments: str, **settings: str) -> float:
    return float(run(sys.executable, HERE / "_first_call.py", *arguments, **settings)[0])


calls, processes = defaultdict(list), defaultdict(list)
with tempfile.TemporaryDirectory() as scratch:
    command = Path(sys.executable).with_name("sgjax"), "run", "sod-gamma", "--out", scratch
    cached = {"JAX_COMPILATION_CACHE_DIR": f"{scratch}/python"}
    processes["sgjax run sod-gamma, cold"].append(run(*command, XDG_CACHE_HOME=scratch)[1])
    first_call("gradient", **cached)
    calls["gradient, from JAX's cache"].append(first_call("gradient", **cached))
    for _ in range(ROUNDS):
        for name in CALLS:
            printed, seconds = run(sys.executable, HERE / "_by_hand.py")
            calls["by hand"].append(float(printed))
            processes["by hand"].append(seconds)
            calls[name].append(first_call(name))
        processes["sgjax run sod-gamma, cached"].append(run(*command, XDG_CACHE_HOME=scratch)[1])

for title, found in (("A first call", calls), ("A whole process", processes)):
    print(f"{title}: seconds, and over the baseline")
    for name, each in found.items():
        seconds = statistics.median(each)
        print(f"  {name:28} {seconds:6.1f} {seconds / statistics.median(found['by hand']):5.1f}")
