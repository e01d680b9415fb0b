import os
import subprocess
import sys

import jax
import pytest

import sgjax as sg
from sgjax._time import progress
from tests.models import burgers


def test_the_time_left_follows_the_pace_forwards_and_backwards(monkeypatch, capsys):
    clock = iter([0, 600, 900, 1200, 5000, 5001, 5002])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    bar = progress.ProgressBar()
    for share in (0, 0.01, 0.02, 1, 0.9, 0.8, 0.7):
        bar.draw(share)
    monkeypatch.undo()
    left = [line.partition(", ")[2].strip() for line in capsys.readouterr().err.splitlines()]
    assert left == ["", "16 h left", "8 h left", "", "", "8 s left", "7 s left"]


@pytest.mark.thorough
def test_it_says_when_it_compiles_and_only_then(capsys):
    def total(b):
        return sg.solve(burgers, {"z": 0.4, "b": b}, 0.2, cells=8, progress=True).mean("u").sum()

    def said(function):
        jax.block_until_ready(function(1.0))
        jax.effects_barrier()
        return capsys.readouterr().err

    assert said(total).startswith("Compiling the run ...\nSolving [")
    assert said(total).startswith("Solving [")
    assert said(jax.grad(total)).startswith("Compiling its derivative")
    assert said(jax.grad(total)).startswith("Solving [")


SCRIPT = """
import jax, sys, sgjax as sg
jax.config.update("jax_compilation_cache_dir", sys.argv[1])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.monitoring.register_event_listener(lambda name, **_: print(name))
def model(b):
    return sg.Problem(sg.Burgers(), ((0, 1), (0, 1)), lambda x, y: b * x * y)
jax.grad(lambda b: sg.solve(model, {"b": b}, 0.2, cells=8).mean("u").sum())(1.0)
"""


@pytest.mark.thorough
def test_a_second_process_finds_a_gradient_in_the_cache_of_jax(tmp_path):
    settings = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "XLA_"))}
    command = [sys.executable, "-c", SCRIPT, tmp_path]
    first, second = (
        subprocess.check_output(command, env=settings | {"PYTHONHASHSEED": seed}, text=True)
        for seed in "12"
    )
    assert "cache_misses" in first
    assert "cache_hits" in second
    assert "cache_misses" not in second
