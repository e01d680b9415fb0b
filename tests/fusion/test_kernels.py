"""The CPU's kernels change no value. Other tests leave them out, unless they are `optimised`."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax

import sgjax as sg
from sgjax._fusion.kernels import run_in_kernels
from sgjax._schemes import system
from tests.helpers import sod, thorough
from tests.models import burgers, euler
from tests.schemes.test_every_pair import PAIRS


def in_place(a, b):
    def block(whole, k):
        part = lax.dynamic_slice_in_dim(whole, k, 2, axis=1)
        return lax.dynamic_update_slice_in_dim(whole, jnp.sin(part) * b[:, :2], k, axis=1), None

    return lax.scan(block, a, jnp.arange(3))[0]


OPERATIONS = [
    lambda a, b: a / (2 + b**2),
    lambda a, b: jnp.where(a < b, jnp.sqrt(1 + a * a), b - a),
    lambda a, b: jnp.concatenate([b[:, :1], a, b[:, -1:]], axis=1)[:, 1:][:, :-1],
    lambda a, b: jnp.diff(jnp.concatenate([b[:, :1], a], axis=1)),
    lambda a, b: a.T * b,
    lambda a, b: jnp.tanh(a @ b),
    lambda a, b: a - jnp.exp(-(b**2)).max(axis=0),
    lambda a, b: lax.cond(a.sum() > 0, lambda: jnp.cos(a) + b, lambda: a),
    lambda a, b: lax.cond(a[0, 0] > b[0, 0], jnp.negative, lambda _: b, jnp.sin(a)),
    lambda a, b: jax.checkpoint(jax.nn.softplus)(a) - lax.stop_gradient(b),
    lambda a, b: jnp.sin(a.astype(jnp.float32)).astype(float) * b,
    in_place,
]
programs = st.lists(
    st.tuples(st.sampled_from(OPERATIONS), st.integers(1, 4), st.integers(1, 4)),
    min_size=4,
    max_size=10,
)


@settings(max_examples=20)
@given(programs)
def test_a_random_program_and_its_gradient_keep_their_values(program):
    def function(values):
        values = list(values)
        for operation, first, second in program:
            values.append(operation(values[-first], values[-second]))
        return jnp.sum(values[-1] * values[-2]), values[-3:]

    values = jnp.asarray(np.random.default_rng(0).normal(size=(4, 5, 5)))
    both = jax.value_and_grad(function, has_aux=True)
    found = jax.jit(partial(run_in_kernels, jax.make_jaxpr(both)(values)))(values)
    for own, expected in zip(found, jax.tree.leaves(jax.jit(both)(values)), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-11, atol=1e-12)


def test_special_values_pass_through_a_kernel():
    def function(a):
        return [jnp.sqrt(1 / a)[:, 1:], (1 / a)[:, 1:], (1 / a > 0)[:, 1:]]

    a = jnp.array([[1, 0.0, -0.0, np.inf, -np.inf, np.nan]])
    found = jax.jit(partial(run_in_kernels, jax.make_jaxpr(function)(a)))(a)
    for own, expected in zip(found, function(a), strict=True):
        np.testing.assert_array_equal(own, expected)
    assert np.signbit(found[1][0, 3])


def disc(z, b):
    inside = sg.Region(lambda x, y: (x - 0.43) ** 2 + (y - 0.52) ** 2 - z / 4, b, 0.1)
    return sg.Problem(sg.Burgers(), ((0, 1), (0, 1)), inside)


def moments(model, options, b):
    solution = sg.solve(model, {"z": sg.Uniform(0.31, 0.52), "b": b}, 0.11, cells=10, **options)
    field = model(0.4, 1.0).equation.conserved[0]
    return jnp.sum(solution.mean(field) ** 2 + solution.std(field))


@pytest.mark.parametrize(
    ("model", "scheme", "method"),
    [(disc, sg.MusclHancock, sg.Collocation), *(thorough(*pair.values) for pair in PAIRS[::2])],
)
@pytest.mark.usefixtures("optimised")
def test_a_gradient_in_kernels_matches_differences(model, scheme, method, monkeypatch):
    # On the plane, batches of lines that do not divide the grid.
    monkeypatch.setattr(system, "CACHED_VALUES", 10 * 2 * 4)
    both = jax.jit(
        jax.value_and_grad(partial(moments, model, {"scheme": scheme(), "method": method(2)}))
    )
    difference = (both(1.03 + 1e-7)[0] - both(1.03 - 1e-7)[0]) / 2e-7
    np.testing.assert_allclose(both(1.03)[1], difference, rtol=1e-5)


@pytest.mark.usefixtures("optimised")
@pytest.mark.thorough
def test_second_derivatives_agree_in_both_modes_under_vmap():
    def second(first, autodiff):
        function = partial(moments, burgers, {"method": sg.Collocation(2), "autodiff": autodiff})
        return jax.jit(jax.vmap(jax.jacfwd(first(function))))(jnp.array([1.03, 0.9]))

    found = second(jax.grad, "reverse")
    assert np.all(found != 0)
    np.testing.assert_allclose(second(jax.jacfwd, "forward"), found, rtol=1e-8)


@pytest.mark.usefixtures("optimised")
def test_kernels_are_for_the_cpu_alone():
    traced = jax.jit(partial(moments, euler, {"method": sg.Collocation(3), "throw": False})).trace(
        1.0
    )
    cpu, cuda = (traced.lower(lowering_platforms=(each,)).as_text() for each in ("cpu", "cuda"))
    assert cpu.count("reduce_precision") > 20 > cuda.count("reduce_precision")


@pytest.mark.usefixtures("optimised")
def test_a_step_is_a_few_loops_over_the_grid():
    def run(gamma):
        return sg.solve(sod, {"gamma": gamma}, 0.1, cells=200, throw=False).mean("density")

    # The three fluxes come from one loop, and the six values at the cells' edges from another.
    text = jax.jit(run).lower(1.4).compile().as_text()
    results = [line.split(" fusion(")[0] for line in text.splitlines() if " fusion(" in line]
    assert any(each.count("201]") == 3 for each in results)
    assert any(each.count("202]") == 6 for each in results)
