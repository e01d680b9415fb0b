"""A kernel among JAX's transformations, its threads and its cache."""

import gc
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sgjax._kernels import lowering, machine
from sgjax._kernels.function import Target
from sgjax._kernels.kernel import Manner, as_kernel, for_each_line

PLANE = np.random.default_rng(0).normal(size=(9, 21))


def smoothed(row, weight):
    return jnp.tanh(row + weight * jnp.roll(row, 1) ** 2)


def by_columns(function, plane, weight, name=None):
    def on_line(column):
        return function(column, weight)

    return for_each_line(on_line, plane.shape[1:], [(plane, (1,))], lambda _: (1,), Manner(name))


def nested(manner):
    def twice(plane, weight):
        return by_columns(smoothed, by_columns(smoothed, plane, weight).T, weight).sum(axis=0)

    return lambda *given: as_kernel(lambda: twice(*given), manner)


def plain(plane, weight):
    by_column = jax.vmap(smoothed, (1, None), 1)
    return by_column(by_column(plane, weight).T, weight).sum(axis=0)


TRANSFORMATIONS = {
    "vmap": lambda f: lambda x, w: jax.vmap(f, (2, None))(jnp.stack([x, -x, x * x], 2), w),
    "grad of vmap": lambda f: jax.grad(
        lambda x, w: jax.vmap(f, (None, 0))(x, w * x[0]).var(), (0, 1)
    ),
    "jacrev": jax.jacrev,
    "jacfwd twice": lambda f: jax.jacfwd(jax.jacfwd(f, 1), 1),
    "hessian": lambda f: jax.hessian(lambda x, w: f(x * w[0], w[1]).var(), 1),
}


@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_transformations_give_the_plain_results(name):
    transformed, weight = TRANSFORMATIONS[name], np.array([0.9, 0.3]) if name == "hessian" else 0.3
    expected = jax.tree.leaves(jax.jit(transformed(plain))(PLANE, weight))
    for manner in (Manner(), Manner(is_open=True)):
        compiled = jax.jit(transformed(nested(manner))).lower(PLANE, weight)
        assert machine.HANDLER in compiled.as_text()
        for own, theirs in zip(
            jax.tree.leaves(compiled.compile()(PLANE, weight)), expected, strict=True
        ):
            np.testing.assert_allclose(own, theirs, rtol=1e-11, atol=1e-13)


def test_an_unknown_operation_runs_as_plain_code_and_says_so_once():
    def ordered(row, weight):
        return smoothed(jnp.sort(row), weight)

    def run(weight):
        return jax.jit(lambda plane: by_columns(ordered, plane, weight, "this sweep"))(PLANE)

    with pytest.warns(UserWarning, match="cannot do `sort`, so this sweep runs as plain") as said:
        found = run(0.3), run(0.4)
    assert len(said) == 1
    np.testing.assert_allclose(found[1], jax.vmap(ordered, (1, None), 1)(PLANE, 0.4), atol=1e-14)


def test_a_fault_of_the_compiler_leaves_the_plain_code(monkeypatch):
    monkeypatch.setattr(lowering, "source_of", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        found = jax.jit(nested(Manner()))(PLANE, 0.3)
    np.testing.assert_allclose(found, plain(PLANE, 0.3), atol=1e-14)


def test_an_exported_program_needs_no_kernel():
    exported = jax.export.export(jax.jit(nested(Manner())))(PLANE, 0.3)
    assert machine.HANDLER + "(" not in exported.mlir_module()
    np.testing.assert_allclose(exported.call(PLANE, 0.3), plain(PLANE, 0.3), atol=1e-14)


def test_threads_change_no_digit(monkeypatch):
    plane, found = np.random.default_rng(1).normal(size=(613, 701)), []
    for threads in (1, 2, 5):
        monkeypatch.setattr(
            lowering, "host", lambda n=threads: Target(machine.host().vector_bits, n)
        )
        run = jax.jit(jax.value_and_grad(lambda *given: nested(Manner())(*given).var(), (0, 1)))
        found += [jax.tree.leaves(run(plane, 0.3)) for _ in range(3)]
    for each in found[1:]:
        assert all(map(np.array_equal, each, found[0]))
    np.testing.assert_allclose(found[0][0], plain(plane, 0.3).var(), rtol=1e-12)


def test_the_code_of_programs_that_are_gone_is_freed(monkeypatch):
    monkeypatch.setattr(machine, "_MOST_IDLE", 3)

    def scaled(factor):
        return jax.jit(lambda x: as_kernel(lambda: factor * x + 1))

    kept, counts = scaled(0.5), []
    kept(PLANE)
    for factor in range(2, 22):
        np.testing.assert_array_equal(scaled(factor)(PLANE), factor * PLANE + 1)
        if factor % 10 == 0:
            gc.collect()
        counts.append(len(machine.library()))
    assert counts[-1] <= counts[9]
    np.testing.assert_array_equal(kept(PLANE), PLANE / 2 + 1)


def test_a_new_process_finds_its_programs_in_jaxs_cache(tmp_path):
    script = (
        "import sgjax as sg; case = sg.cases.get('sod-gamma'); "
        "print(case.solve(cells=20, method=sg.Collocation(2)).mean('density').tolist())"
    )
    settings = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    runs = []
    for seed in "12":
        environment = os.environ | settings | {"PYTHONHASHSEED": seed}
        printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
        runs.append((printed, sorted(each.name for each in tmp_path.iterdir())))
    assert any("run_nodes" in name for name in runs[0][1])
    assert runs[0] == runs[1]
