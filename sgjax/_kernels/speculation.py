"""A step with at most one conditional, for a device on which each one waits for the host.

The step is taken without its rare repairs, and notes whether it needed any. Only then is it taken
again, with all of them.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import JaxprEqn, jaxprs_in_params

from .jaxprs import bind, evaluate, opened, scan_counts, without_dead_code, wrapped
from .programs import KERNEL


def with_one_conditional(function: Callable[..., list], operands: Sequence[Any]) -> list:
    jaxpr = jax.make_jaxpr(function)(*operands)
    careful = jax.make_jaxpr(lambda *own: _run(jaxpr, own, hopeful=False)[0])(*operands)
    # If a conditional of another kind is left, as for the order of the sweeps, that is the one.
    if _has_conditional(careful) or not any(map(_is_repair, equations_within(jaxpr))):
        return evaluate(careful, operands)
    results, needs_repair = _run(jaxpr, operands, hopeful=True)
    return lax.cond(needs_repair, lambda: _arrays(evaluate(careful, operands)), lambda: results)


def equations_within(jaxpr: Any) -> Iterator[JaxprEqn]:
    for equation in opened(jaxpr)[0].eqns:
        yield equation
        for inner in _bodies(equation):
            yield from equations_within(inner)


def _bodies(equation: JaxprEqn) -> list:
    if equation.primitive.name == KERNEL:
        return [equation.params["program"].jaxpr]
    return list(jaxprs_in_params(equation.params))


def _has_conditional(jaxpr: Any) -> bool:
    return any(each.primitive.name == "cond" for each in equations_within(jaxpr))


def _is_repair(equation: JaxprEqn) -> bool:
    last = (
        opened(equation.params["branches"][-1])[0].eqns if equation.primitive.name == "cond" else ()
    )
    return any(each.primitive.name == KERNEL and each.params["manner"].is_rare for each in last)


def _run(jaxpr: Any, arguments: Sequence[Any], hopeful: bool) -> tuple[list, Any]:
    """The results, and whether a repair was left out."""
    missed = [jnp.array(False)]

    def apply(equation: JaxprEqn, given: list) -> list:
        results, own = _apply(equation, given, partial(_run, hopeful=hopeful), hopeful)
        missed.extend([] if own is None else [jnp.any(own)])
        return results

    results = evaluate(without_dead_code(jaxpr), arguments, apply)
    return _arrays(results), jnp.stack(missed).any() if hopeful else missed[0]


def _apply(equation: JaxprEqn, given: list, run: Callable, hopeful: bool) -> tuple[list, Any]:
    name, params = equation.primitive.name, equation.params
    if _is_repair(equation):
        (usual, repair), (needed, *own) = params["branches"], given
        results = run(usual, own)[0]
        if not hopeful:
            results = list(map(partial(jnp.where, needed), run(repair, own)[0], results))
        return results, needed
    if not any(map(_has_conditional, _bodies(equation))):
        return bind(equation, given), None
    if inner := wrapped(equation):
        return run(inner[0], [given[k] for k in inner[1]])
    if name == KERNEL:
        lines = params["lines"]

        def on_line(*own: Any) -> list:
            results, missed = run(params["program"].jaxpr, own)
            return [*results, missed]

        flagged = lines._replace(outputs=(*lines.outputs, tuple(range(len(lines.sizes)))))
        *results, missed = flagged.vectorised(on_line)(*given)
        return results, missed
    if name == "cond":
        return lax.switch(given[0], [partial(run, each) for each in params["branches"]], given[1:])
    if name != "scan":
        return bind(equation, given), None
    constants, carried = scan_counts(equation)

    def one_round(carry: list, rows: list) -> tuple[list, tuple]:
        results, missed = run(params["jaxpr"], [*given[:constants], *carry, *rows])
        return results[:carried], (results[carried:], missed)

    start, rows = _arrays(given[constants:][:carried]), given[constants + carried :]
    end, (stacked, missed) = lax.scan(one_round, start, rows, params["length"], params["reverse"])
    return [*end, *stacked], missed


def _arrays(values: Sequence[Any]) -> list:
    return list(map(jnp.asarray, values))
