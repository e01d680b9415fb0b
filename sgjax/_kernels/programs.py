"""What a kernel computes, and the programs that its derivatives compute.

A derivative is traced only when it is compiled. Reverse mode asks for tangents merely in order to
transpose them, and a loop asks many times, so most are never traced at all.
"""

import functools
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import Literal

from .jaxprs import Traced, evaluate, opened, without_dead_code, wrapped

KERNEL = "sgjax_kernel"
Numbers = tuple[int, ...]


class Linearised(NamedTuple):
    """Whose tangents a program gives: of which outputs, by which inputs."""

    program: "Program"
    by: Numbers
    of: Numbers


class Program:
    def __init__(
        self,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        trace: Callable[[], Traced],
        linearised: Linearised | None = None,
        effects: Collection[Any] = (),
    ) -> None:
        self.inputs, self.outputs = tuple(inputs), tuple(outputs)
        self._trace, self.linearised, self.effects = trace, linearised, frozenset(effects)
        self._memory: dict[Any, Any] = {}
        # On its machine code.
        self.leases: set[Any] = set()

    def __repr__(self) -> str:
        return f"Program({len(self.inputs)} inputs, {len(self.outputs)} outputs)"

    @staticmethod
    def of(jaxpr: Traced, effects: Collection[Any]) -> "Program":
        inputs, outputs = ([v.aval for v in each] for each in (jaxpr.invars, jaxpr.outvars))
        return Program(inputs, outputs, lambda: jaxpr, effects=effects)

    @functools.cached_property
    def jaxpr(self) -> Traced:
        return self._trace()

    def __call__(self, *arguments: Any) -> list[Any]:
        return evaluate(without_dead_code(self.jaxpr), arguments)

    def remembered(self, find: Callable[..., Any], *arguments: Any) -> Any:
        """`find(self, *arguments)`, once. Equal derivatives are then one object, compiled once."""
        if (key := (find, arguments)) not in self._memory:
            self._memory[key] = find(self, *arguments)
        return self._memory[key]


def narrowed(program: Program, kept: Numbers) -> Program:
    """With only those outputs."""
    if whole := program.linearised:
        return whole.program.remembered(tangent, whole.by, _chosen(whole.of, kept))

    def trace() -> Traced:
        return program.jaxpr._replace(outvars=_chosen(program.jaxpr.outvars, kept))

    return Program(program.inputs, _chosen(program.outputs, kept), trace, effects=program.effects)


def tangent(program: Program, by: Numbers, of: Numbers) -> Program:
    """It takes the inputs, and then the tangents of some."""

    def pushed(given: Sequence[Any], tangents: Sequence[Any]) -> Any:
        return jax.jvp(_part(program, given, by, of), _chosen(given, by), tuple(tangents))[1]

    types = _chosen(program.inputs, by), _chosen(program.outputs, of)
    return _derived(program, pushed, *types, Linearised(program, by, of))


def adjoint(program: Program, by: Numbers, of: Numbers) -> Program:
    """It takes the inputs, and then the cotangents of some outputs. It keeps nothing between."""

    def pulled(given: Sequence[Any], cotangents: Sequence[Any]) -> Any:
        return jax.vjp(_part(program, given, by, of), *_chosen(given, by))[1](tuple(cotangents))

    return _derived(program, pulled, _chosen(program.outputs, of), _chosen(program.inputs, by))


def reached(program: Program, by: Numbers) -> Numbers:
    """The outputs that may have a derivative by those inputs."""
    return _reached(program.jaxpr, by)


def _reached(jaxpr: Any, by: Sequence[int]) -> Numbers:
    jaxpr = opened(jaxpr)[0]
    moving = set(_chosen(jaxpr.invars, by))

    def among(variables: Sequence[Any]) -> Numbers:
        return tuple(
            k for k, v in enumerate(variables) if not isinstance(v, Literal) and v in moving
        )

    for equation in jaxpr.eqns:
        name, outputs = equation.primitive.name, equation.outvars
        if name == "stop_gradient" or not (given := among(equation.invars)):
            continue
        if name == KERNEL:
            outputs = _chosen(outputs, equation.params["program"].remembered(reached, given))
        elif not name.startswith("custom") and (inner := wrapped(equation)):
            outputs = _chosen(outputs, _reached(inner[0], given))
        moving.update(v for v in outputs if jnp.issubdtype(v.aval.dtype, jnp.inexact))
    return among(jaxpr.outvars)


def _part(program: Program, given: Sequence[Any], by: Numbers, of: Numbers) -> Callable[..., tuple]:
    def part(*varied: Any) -> tuple:
        own = dict(zip(by, varied, strict=True))
        return _chosen(program(*(own.get(k, each) for k, each in enumerate(given))), of)

    return part


def _derived(
    program: Program,
    function: Callable[..., Any],
    more_inputs: Sequence[Any],
    outputs: Sequence[Any],
    linearised: Linearised | None = None,
) -> Program:
    def trace() -> Traced:
        return Traced.of(jax.make_jaxpr(function)(program.inputs, more_inputs))

    return Program([*program.inputs, *more_inputs], outputs, trace, linearised)


def _chosen(entries: Sequence[Any], numbers: Sequence[int]) -> tuple:
    return tuple(entries[k] for k in numbers)
