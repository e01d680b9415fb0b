"""Conditions judged at every node, and the message for one that fails at some."""

from collections.abc import Iterable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._support.checks import Condition, is_traced, without_gradient
from .._support.modules import Module
from .distributions import Normal
from .multivariate import MultivariateNormal
from .named import Inputs, Nodes
from .random_field import RandomField

_GENERAL_HINT = "Narrow the input's distribution, so that the problem is valid at every node."
_HINTS: dict[type, str] = {
    Normal: (
        "A Normal input has nodes far out in its tails: "
        "use TruncatedNormal(mean, std, low, high) to keep them in range."
    ),
    MultivariateNormal: (
        "A MultivariateNormal is unbounded: lower its covariance, or map it into range in the "
        "model, as with jnp.exp."
    ),
    RandomField: (
        "A RandomField is unbounded: lower its std, or map it into range in the model, "
        "as with jnp.exp(field(x))."
    ),
}


class Violation(Module):
    """A condition at the likeliest node that fails it, if any does."""

    condition: Condition
    inputs: dict[str, Float[Array, "..."]]
    fails_everywhere: Bool[Array, ""] | bool
    remedy: str = eqx.field(static=True)

    def message(self) -> str:
        if self.fails_everywhere:
            return self.condition.message()
        values = without_gradient(self.inputs)
        where = ", ".join(f"{name} = {_shown(value)}" for name, value in values.items())
        return (
            f"{self.condition.complaint()}, at the node where the inputs are {where}. {self.remedy}"
        )


def _shown(value: Array) -> str:
    return np.array2string(np.asarray(value), threshold=8, formatter={"all": "{:.6g}".format})


def violations_of(conditions: Iterable[Condition]) -> list[Violation]:
    """Violations for conditions that no random input enters."""
    return [Violation(c.at_first_fault(), {}, True, "") for c in conditions if np.size(c.holds)]


def violations_at_nodes(
    conditions: Iterable[Condition], inputs: Inputs, nodes: Nodes
) -> list[Violation]:
    """Violations for conditions whose first axis is the nodes."""
    hints = dict.fromkeys(_HINTS.get(type(each)) for each in inputs.random.values())
    remedy = " ".join(filter(None, hints)) or _GENERAL_HINT

    def find(condition: Condition) -> Violation:
        fails = ~jnp.reshape(condition.holds, (len(nodes.weights), -1)).all(axis=1)
        node = jnp.argmax(jnp.where(fails, nodes.weights, -jnp.inf))
        there, values = jax.tree.map(lambda leaf: leaf[node], (condition, nodes.random))
        return Violation(there, values, fails.all(), remedy)

    return [find(condition) for condition in conditions]


def all_hold(violations: Iterable[Violation]) -> Bool[Array, ""]:
    return jnp.array([jnp.all(violation.condition.holds) for violation in violations]).all()


def raise_for(violations: Iterable[Violation], valid: Bool[Array, ""] | bool = False) -> None:
    """Raise for the first violation that is known to fail. `valid` saves looking at each."""
    if is_traced(valid) or valid:
        return
    for violation in violations:
        if not np.asarray(violation.condition.holds).all():
            raise ValueError(violation.message())
