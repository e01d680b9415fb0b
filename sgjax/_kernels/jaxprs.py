"""Small helpers for JAX's traced programs, whose inside differs between its versions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jax.extend.core import JaxprEqn, Literal

# Operations that only wrap a jaxpr, by the parameter that holds it.
_WRAPPERS = {
    **dict.fromkeys(("jit", "pjit", "remat2", "checkpoint"), "jaxpr"),
    **dict.fromkeys(
        ("closed_call", "core_call", "custom_jvp_call", "custom_vjp_call"), "call_jaxpr"
    ),
}


class Traced(NamedTuple):
    """A closed jaxpr, in a form that can be taken apart and put together."""

    constvars: Sequence[Any]
    consts: Sequence[Any]
    invars: Sequence[Any]
    eqns: Sequence[JaxprEqn]
    outvars: Sequence[Any]

    @staticmethod
    def of(closed: Any) -> "Traced":
        jaxpr, constants = opened(closed)
        return Traced(jaxpr.constvars, constants, jaxpr.invars, jaxpr.eqns, jaxpr.outvars)


def opened(jaxpr: Any) -> tuple[Any, Sequence[Any]]:
    """A jaxpr, closed or not, and its constants."""
    return getattr(jaxpr, "jaxpr", jaxpr), getattr(jaxpr, "consts", ())


def wrapped(equation: JaxprEqn) -> tuple[Any, list[int]] | None:
    """The jaxpr that gives an operation's value, and which of the operands it takes."""
    name, params, count = equation.primitive.name, equation.params, len(equation.invars)
    if name in _WRAPPERS:
        return params[_WRAPPERS[name]], list(range(count))
    if name == "custom_linear_solve":
        lengths = params["const_lengths"]
        first = lengths.matvec + lengths.vecmat
        own = [*range(first, first + lengths.solve), *range(sum(lengths), count)]
        return params["jaxprs"].solve, own
    return None


def interpret(
    jaxpr: Any,
    arguments: Sequence[Any],
    apply: Callable[[JaxprEqn, list[Any]], Sequence[Any]],
    constant: Callable[[Any, Any], Any],
) -> list[Any]:
    """Run a jaxpr on values of any kind. `constant(value, type)` makes one of those."""
    jaxpr, constants = opened(jaxpr)
    known = {v: constant(c, v.aval) for v, c in zip(jaxpr.constvars, constants, strict=True)}
    known.update(zip(jaxpr.invars, arguments, strict=True))

    def read(variables: Sequence[Any]) -> list[Any]:
        return [constant(v.val, v.aval) if isinstance(v, Literal) else known[v] for v in variables]

    for equation in jaxpr.eqns:
        known.update(zip(equation.outvars, apply(equation, read(equation.invars)), strict=True))
    return read(jaxpr.outvars)


def bind(equation: JaxprEqn, operands: Sequence[Any], **changed: Any) -> list[Any]:
    primitive = equation.primitive
    with equation.ctx.manager:
        result = primitive.bind(*operands, **primitive.get_bind_params(equation.params | changed))
    return list(result) if primitive.multiple_results else [result]


def evaluate(
    jaxpr: Any, arguments: Sequence[Any], apply: Callable[..., Sequence[Any]] = bind
) -> list[Any]:
    return interpret(jaxpr, arguments, apply, lambda value, _: value)


def variables_read(equations: Sequence[JaxprEqn]) -> dict[Any, None]:
    return {v: None for each in equations for v in each.invars if not isinstance(v, Literal)}


def without_dead_code(closed: Any) -> Traced:
    jaxpr = Traced.of(closed)
    needed, live = {v for v in jaxpr.outvars if not isinstance(v, Literal)}, []
    for equation in reversed(jaxpr.eqns):
        if equation.effects or not needed.isdisjoint(equation.outvars):
            live.append(equation)
            needed.update(variables_read([equation]))
    return jaxpr._replace(eqns=live[::-1])


def scan_counts(equation: JaxprEqn) -> tuple[int, int]:
    """How many constants a scan has, and how many values it carries."""
    body = opened(equation.params["jaxpr"])[0]

    def unsliced(outer: Sequence[Any], inner: Sequence[Any]) -> int:
        return sum(a.aval.ndim == b.aval.ndim for a, b in zip(outer, inner, strict=True))

    carried = unsliced(equation.outvars, body.outvars)
    return unsliced(equation.invars, body.invars) - carried, carried
