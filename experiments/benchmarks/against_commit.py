"""Warm speed over that of an earlier commit on one core, and that of two cores over one.

    python against_commit.py [COMMIT] [RUN ...]

Each side has a process of its own, and they take turns.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from _runs import RUNS

HERE, ROUNDS = Path(__file__).resolve().parent, 5
ROOT, CORES = HERE.parent.parent, sorted(os.sched_getaffinity(0))


def worker(package: Path | str, cores: int) -> subprocess.Popen:
    chosen = ",".join(map(str, CORES[:cores]))
    command = "taskset", "--cpu-list", chosen, sys.executable, HERE / "_runs.py"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(package)}, **pipes)


def race(name: str, *sides: subprocess.Popen) -> None:
    def seconds(side: subprocess.Popen) -> float:
        side.stdin.write(name + "\n")
        return float(side.stdout.readline())

    first, *warm = ([seconds(side) for side in sides] for _ in range(ROUNDS + 1))
    (new, old), ratio = np.median(warm, axis=0), np.median([b / a for a, b in warm])
    print(f"  {name:20} {new:7.3f} s, {old:7.3f} s: {ratio:5.2f}", end="")
    print(f"   first call {first[0]:.1f} s, {first[1]:.1f} s", flush=True)


commit, *names = sys.argv[1:] or ["13d78ae"]
with tempfile.TemporaryDirectory() as folder:
    archive = subprocess.check_output(["git", "archive", commit, "sgjax"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    with worker(ROOT, 1) as today, worker(folder, 1) as earlier, worker(ROOT, 2) as on_two:
        print(f"Today, {commit}, and how many times as fast today is")
        for name in names or list(RUNS)[:-1]:
            race(name, today, earlier)
        if len(CORES) > 1:
            print("Two cores, and one")
            race("large plane", on_two, today)
