"""Seeded stencil programs and their derivatives give JAX's results, within their buffers."""

import random

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from sgjax._kernels import allocation
from sgjax._kernels.kernel import Manner, for_each_line
from sgjax._support.numerics import larger, repair_if
from tests.helpers import thorough
from tests.kernels.guarded import run_guarded

SIZES = 1, 2, 3, 7, 8, 9, 13, 17, 31, 37


def shifted(row, by, mode):
    padded = jnp.pad(row, [(0, 0), (3, 3)], mode=mode)
    return padded[:, 3 + by : 3 + by + row.shape[1]]


def mirrored_difference(row, _, __):
    return jnp.diff(jnp.concatenate([-row[:, :2][:, ::-1], row], 1))[:, -row.shape[1] :]


def repaired(a, b, draw):
    bound = draw.choice([0.0, 100.0])
    return repair_if(a > bound, lambda own: jnp.where(a > bound, b[:, ::-1], own), a * b)


def mixed(a, b, draw):
    def mix(row, weight):
        return row + weight * jnp.roll(row, 1, -1) * b, row[0, 0]

    end, firsts = lax.scan(mix, a, jnp.arange(draw.choice([2, 3]), dtype=a.dtype) / 9)
    return end + firsts.sum() / 9


# Each takes two arrays [node, cell] and a source of chance, and gives a third.
MOVES = [
    lambda a, b, _: a * b - 0.5 * a,
    lambda a, b, _: a / (1 + b * b),
    lambda a, b, _: jnp.sqrt(1 + a * a) + jnp.tanh(b),
    lambda a, b, _: larger(a, b / 3) - jnp.minimum(a / 2, b + 0.1),
    lambda a, b, draw: shifted(a, draw.randint(-3, 3), "constant") - b / 2,
    lambda a, b, draw: shifted(a, draw.randint(-3, 3), "wrap") + shifted(b, 1, "edge") / 2,
    mirrored_difference,
    lambda a, b, _: jnp.where(jnp.arange(a.shape[1]) == 0, b[:, -1:], a),
    lambda a, b, _: a + b[:, :: max(b.shape[1] - 1, 1)].sum(axis=1, keepdims=True) / 2,
    lambda a, b, _: a - b.mean(axis=1, keepdims=True) + b.sum(axis=0) / 3,
    # XLA may round a maximum and its place apart, and so lose the derivative.
    lambda a, b, _: a / (1 + lax.stop_gradient(abs(b).max())),
    lambda a, b, _: jnp.sin(b[:, :1] + b[:, :1].T) @ a / 2,
    lambda a, b, _: a.at[0].add(b[jnp.argmax(b[:, 0])] / 2),
    lambda a, b, _: jnp.stack([a, b, a * b], axis=-1) @ jnp.array([0.5, -0.3, 0.2], a.dtype),
    lambda a, b, draw: jnp.where(a > draw.choice([0, 2]), jnp.tanh(a * b), b),
    repaired,
    mixed,
]


def stencil_program(seed):
    def program(first, second, number):
        draw, rows = random.Random(seed), [first, second * number]
        for move in draw.sample(MOVES, 6):
            rows.append(move(rows[-1], draw.choice(rows[:-1]), draw))
        return rows[-1], rows[-2].sum()

    return program


@pytest.mark.parametrize("seed", [*range(6), *map(thorough, range(6, 20))])
def test_a_program_and_its_derivatives_on_lines_of_any_axis(seed, monkeypatch):
    # Even these small temporaries then lodge in the outputs.
    monkeypatch.setattr(allocation, "_LARGE", 1)
    draw, dtype = random.Random(seed), np.float32 if seed % 4 == 3 else np.float64
    shape, axis = (draw.choice([1, 2, 5]), draw.choice(SIZES), SIZES[seed % 10]), 1 + seed % 2
    numbers = np.random.default_rng(seed)
    given = *numbers.normal(size=(2, *shape)).astype(dtype), dtype(0.7)
    program = stencil_program(seed)

    def in_kernel(first, second, number):
        arguments = [((first, second), (axis,)), (number, (None,))]
        return for_each_line(
            lambda rows, number: program(*rows, number),
            [shape[axis]],
            arguments,
            lambda rank: (axis if rank else 0,),
            Manner(),
        )

    def with_derivatives(function):
        def all_three(*given):
            values, pull_back = jax.vjp(function, *given)
            return values, pull_back(values), jax.jvp(function, given, given)[1]

        return all_three

    plain = jax.jit(with_derivatives(jax.vmap(program, (axis, axis, None), (axis, 0))))
    expected = jax.tree.leaves(plain(*given))
    found = run_guarded(with_derivatives(in_kernel), given, (128, 256, 512)[seed % 3])
    for own, theirs in zip(found, expected, strict=True):
        tolerance = 500 * np.finfo(dtype).eps * max(abs(theirs).max(), 1)
        np.testing.assert_allclose(own, theirs, rtol=0, atol=tolerance)
