"""Moving a kernel into the one branch that needs its results.

Equinox's backward loop takes a step and then decides whether it wanted that step or its adjoint.
"""

from collections import defaultdict
from typing import Any

from jax.extend.core import JaxprEqn, Literal, Primitive

from .jaxprs import Traced, variables_read, without_dead_code
from .programs import KERNEL

# Only read, never run. JAX's own primitive of this name changes between its versions.
_CALL = Primitive("closed_call")


def with_kernels_sunk(closed: Any) -> Traced:
    jaxpr = Traced.of(closed)
    names = [each.primitive.name for each in jaxpr.eqns]
    if "cond" not in names or KERNEL not in names:
        return jaxpr
    jaxpr = without_dead_code(jaxpr)
    # A home is a conditional's number and that of a branch, or None for the jaxpr itself.
    homes: dict[Any, set] = defaultdict(set)
    moved: dict[Any, list[int]] = defaultdict(list)
    for each in jaxpr.outvars:
        homes[_key(each)].add(None)
    for number, equation in reversed(list(enumerate(jaxpr.eqns))):
        wanted = set().union(*(homes[each] for each in equation.outvars))
        is_cond = equation.primitive.name == "cond"
        home = (
            next(iter(wanted)) if len(wanted) == 1 and not (is_cond or equation.effects) else None
        )
        moved[home].insert(0, number)
        for operand, own in _readers(equation, number) if is_cond else _all_at(equation, home):
            homes[_key(operand)].add(own)

    equations: dict[int, JaxprEqn] = dict(enumerate(jaxpr.eqns))
    for number in {home[0] for home in moved if home}:
        count = len(equations[number].params["branches"])
        parts = [[jaxpr.eqns[k] for k in moved.get((number, b), ())] for b in range(count)]
        if any(each.primitive.name == KERNEL for part in parts for each in part):
            equations[number] = _with_parts(equations[number], parts)
            for k in (k for b in range(count) for k in moved.get((number, b), ())):
                del equations[k]
    return jaxpr._replace(eqns=list(equations.values()))


def _key(variable: Any) -> Any:
    return None if isinstance(variable, Literal) else variable


def _all_at(equation: JaxprEqn, home: Any) -> list[tuple[Any, Any]]:
    return [(operand, home) for operand in equation.invars]


def _readers(cond: JaxprEqn, number: int) -> list[tuple[Any, Any]]:
    found = [(cond.invars[0], None)]
    for b, branch in enumerate(cond.params["branches"]):
        found += [(operand, (number, b)) for operand in _as_call(cond, branch).invars]
    return found


def _as_call(cond: JaxprEqn, branch: Any) -> JaxprEqn:
    """Of one branch, on only those operands that it reads."""
    body = without_dead_code(branch)
    read = {*variables_read(body.eqns), *map(_key, body.outvars)}
    used = [k for k, each in enumerate(body.invars) if each in read]
    body = body._replace(invars=[body.invars[k] for k in used])
    operands = [cond.invars[1 + k] for k in used]
    return cond.replace(primitive=_CALL, invars=operands, params={"call_jaxpr": body})


def _with_parts(cond: JaxprEqn, parts: list[list[JaxprEqn]]) -> JaxprEqn:
    """Each branch starts with its part."""
    pairs = zip(parts, cond.params["branches"], strict=True)
    bodies = [[*part, _as_call(cond, branch)] for part, branch in pairs]
    made = {variable for part in parts for each in part for variable in each.outvars}
    given = [v for v in variables_read([x for body in bodies for x in body]) if v not in made]
    branches = tuple(Traced((), (), given, body, cond.outvars) for body in bodies)
    return cond.replace(invars=[cond.invars[0], *given], params={"branches": branches})
