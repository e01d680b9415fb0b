"""The CPU's kernels change no value. Other tests leave them out, unless they are `optimised`."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from jax import lax
from jax.extend.core import jaxpr_as_fun

import sgjax as sg
from sgjax._fusion import fused, graph, kernels
from sgjax._fusion.kernels import run_in_kernels
from tests.helpers import sod, tuned
from tests.models import burgers, euler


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


@pytest.mark.parametrize(
    "fixture", ["_no_compile_cache", tuned("optimised")], ids=["quick", "tuned"]
)
def test_a_random_program_and_its_gradient_keep_their_values(fixture, request):
    request.getfixturevalue(fixture)

    @settings(max_examples=20)
    @given(programs)
    def check(program):
        def function(values):
            values = list(values)
            for operation, first, second in program:
                values.append(operation(values[-first], values[-second]))
            return jnp.sum(values[-1] * values[-2]), values[-3:]

        values = np.random.default_rng(0).normal(size=(4, 5, 5))
        assert_keeps_values(jax.value_and_grad(function, has_aux=True), values)

    check()


def assert_keeps_values(function, values):
    found = jax.jit(partial(run_in_kernels, jax.make_jaxpr(function)(values)))(values)
    for own, expected in zip(found, jax.tree.leaves(jax.jit(function)(values)), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-11, atol=1e-12)


COMBINATIONS = [
    lambda a, b: (a - b) / 2,
    lambda a, b: a * b / (1 + a * a + b * b),
    lambda a, b: jnp.where(a * b > 0, jnp.where(abs(a) < abs(b), a, b), 0),
    lambda a, b: jnp.sqrt(1 + a * a) - jnp.exp(-b * b),
    lambda a, b: jnp.tanh(a + jnp.tensordot(np.tri(len(b)) / 3, b, 1)),
    lambda a, b: a / (1 + abs(b).max(axis=0)),
]
# Which earlier field, along which axis, by how many cells, and what lies beyond the ends.
shifts = st.tuples(
    st.integers(1, 3),
    st.sampled_from([-1, 1]),
    st.integers(-2, 2),
    st.sampled_from(["edge", "wrap", "constant"]),
)
stencils = st.lists(
    st.tuples(st.sampled_from(COMBINATIONS), shifts, shifts), min_size=3, max_size=8
)


def shifted(fields, back, axis, cells, mode):
    field = fields[-back]
    widths = [(2, 2) if k == axis % field.ndim else (0, 0) for k in range(field.ndim)]
    return lax.slice_in_dim(
        jnp.pad(field, widths, mode), 2 + cells, 2 + cells + field.shape[axis], axis=axis
    )


@pytest.mark.tuned
@pytest.mark.usefixtures("optimised")
@settings(max_examples=20, phases=[Phase.generate])
@given(stencils, st.sampled_from([(3, 37), (1, 64), (2, 9, 11)]))
def test_random_stencils_stepped_in_time_keep_their_values_and_gradients(stencil, shape):
    def step(state, _):
        fields = list(state)
        for combine, first, second in stencil:
            fields.append(combine(shifted(fields, *first), shifted(fields, *second)))
        return [old + new / 4 for old, new in zip(state, fields[-3:], strict=True)], None

    def run(values):
        end = lax.scan(jax.checkpoint(step), list(values), length=3)[0]
        return jnp.sum(end[0] * end[1] + end[2] ** 2), end

    values = np.random.default_rng(1).normal(size=(3, *shape))
    assert_keeps_values(jax.value_and_grad(run, has_aux=True), values)


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delitem(graph._CALLS, "remat2"),
        lambda patch: patch.setitem(kernels._BODIES, "while", "renamed_parameter"),
    ],
    ids=["a new primitive", "a new parameter"],
)
@pytest.mark.usefixtures("optimised")
def test_under_an_unknown_jax_it_runs_the_plain_code_and_warns_once(change, monkeypatch):
    def doubled(a):
        return fused.fused_for_reverse(
            lambda: lax.while_loop(lambda b: b.sum() < 6, lambda b: 2 * b, a)
        )

    change(monkeypatch)
    for cached in (fused._warn_once, kernels.check_primitives):
        cached.cache_clear()
    with pytest.warns(UserWarning, match="Results are the same") as seen:
        found = [jax.jit(doubled)(jnp.ones((1, cells))) for cells in (2, 3)]
    fused._warn_once.cache_clear()
    assert len(seen) == 1
    np.testing.assert_array_equal(np.hstack(found), [[4, 4, 2, 2, 2]])


def test_a_long_adjoint_is_cut_into_stages_that_do_not_repeat_each_other():
    def chain(weights):
        state = weights[0]
        for weight in weights:
            for _ in range(8):
                state = state * weight / (1 + state * state) + 0.5
        return state.sum()

    weights = list(np.random.default_rng(2).normal(size=(24, 2, 5)))
    traced = jax.make_jaxpr(jax.grad(chain))(weights)
    planned = jax.make_jaxpr(partial(run_in_kernels, traced))(*weights)
    assert str(planned).count("= mul") < 2.5 * str(traced).count("= mul")
    found = jax.jit(jaxpr_as_fun(planned))(*weights)
    np.testing.assert_allclose(found, jax.grad(chain)(weights), rtol=1e-10)


def test_special_values_pass_through_a_kernel():
    def function(a):
        return [jnp.sqrt(1 / a)[:, 1:], (1 / a)[:, 1:], (1 / a > 0)[:, 1:]]

    a = jnp.array([[1, 0.0, -0.0, np.inf, -np.inf, np.nan]])
    found = jax.jit(partial(run_in_kernels, jax.make_jaxpr(function)(a)))(a)
    for own, expected in zip(found, function(a), strict=True):
        np.testing.assert_array_equal(own, expected)
    assert np.signbit(found[1][0, 3])


def moments(model, options, b):
    solution = sg.solve(model, {"z": sg.Uniform(0.31, 0.52), "b": b}, 0.11, cells=10, **options)
    field = model(0.4, 1.0).equation.conserved[0]
    return jnp.sum(solution.mean(field) ** 2 + solution.std(field))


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
