"""Dividing a jaxpr between kernels and XLA, which keeps the operations that no kernel can do."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax.extend.core import JaxprEqn, Literal

from .jaxprs import Traced, bind, evaluate, variables_read, without_dead_code, wrapped
from .obstacles import obstacle

# Runs a jaxpr, which has no obstacle, as one kernel.
Launch = Callable[[Traced, Sequence[Any]], list]

_BODIES = {"while": ("body_jaxpr",), "scan": ("jaxpr",), "cond": ("branches",)}
# A constant of more entries is an operand, and no part of a kernel's text.
_MOST_BUILT_IN = 64
# XLA does these without compiling anything, or as part of the operation that reads them.
_FREE = frozenset(["broadcast_in_dim", "reshape", "squeeze", "convert_element_type", "copy"])


def partitioned(jaxpr: Traced, arguments: Sequence[Any], launch: Launch, in_place: bool) -> list:
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*jaxpr.consts, *arguments], strict=True))
    constants = set(jaxpr.constvars)
    outputs = {v for v in jaxpr.outvars if not isinstance(v, Literal)}
    parts = _parts(without_dead_code(jaxpr).eqns, in_place)
    for number, (equations, is_kernel) in enumerate(parts):
        made = {v: None for each in equations for v in each.outvars}
        read = [v for v in variables_read(equations) if v not in made]
        later = variables_read([each for own, _ in parts[number + 1 :] for each in own])
        wanted = [v for v in made if v in later or v in outputs]
        fixed = [v for v in read if v in constants and v.aval.size <= _MOST_BUILT_IN]
        given = [v for v in read if v not in fixed]
        part = Traced(fixed, [known[v] for v in fixed], given, equations, wanted)
        values = [known[v] for v in given]
        if is_kernel and any(each.primitive.name not in _FREE for each in equations):
            found = launch(part, values)
        else:
            found = evaluate(part, values, lambda each, own: _outside(each, own, launch, in_place))
        known.update(zip(wanted, found, strict=True))
    return [v.val if isinstance(v, Literal) else known[v] for v in jaxpr.outvars]


def _outside(equation: JaxprEqn, operands: list, launch: Launch, in_place: bool) -> list:
    def divided(body: Any) -> Any:
        return jax.make_jaxpr(lambda *own: partitioned(Traced.of(body), own, launch, in_place))(
            *body.in_avals
        )

    if inner := wrapped(equation):
        return partitioned(Traced.of(inner[0]), [operands[k] for k in inner[1]], launch, in_place)
    names = _BODIES.get(equation.primitive.name, ())
    return bind(equation, operands, **{k: jax.tree.map(divided, equation.params[k]) for k in names})


def _parts(equations: Sequence[JaxprEqn], in_place: bool) -> list[tuple[list[JaxprEqn], bool]]:
    """Turns alternate between XLA and a kernel. Each operation takes its last possible turn."""
    turns: dict[Any, int] = defaultdict(int)
    parts: dict[int, list[JaxprEqn]] = defaultdict(list)
    for equation in reversed(equations):
        turn = max((turns[v] for v in equation.outvars), default=0)
        turn += turn % 2 != (obstacle(equation, in_place) is not None)
        parts[turn].append(equation)
        for each in variables_read([equation]):
            turns[each] = max(turns[each], turn)
    return [(parts[turn][::-1], turn % 2 == 0) for turn in sorted(parts, reverse=True)]
