"""Stochastic spaces: how a scheme's random quantity is stored, and gets to the nodes and back.

The first axis of a stored quantity, `dof`, runs over modes or over nodes. A deterministic run is
a space with one node.
"""

import abc
from collections.abc import Callable
from typing import Any, TypeAlias, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Float

from .._inputs.named import Nodes
from .._support.fields import Fields
from .._support.modules import Module
from .._support.numerics import contract, divide
from .matrices import apply_each, invert_each

Stored: TypeAlias = Float[Array, "dof *rest"]
AtNodes: TypeAlias = Float[Array, "node *rest"]
Division: TypeAlias = Callable[[Stored], Stored]


class AbstractSpace(Module):
    nodes: eqx.AbstractVar[Nodes]

    @property
    def ties_nodes(self) -> bool:
        """Whether polynomials tie its nodes together. If not, a limiter has nothing to draw in."""
        return True

    @abc.abstractmethod
    def evaluate(self, stored: Stored) -> AtNodes: ...

    @abc.abstractmethod
    def project(self, values: AtNodes) -> Stored: ...

    @abc.abstractmethod
    def expand(self, values: AtNodes) -> Stored:
        """`project` with an extra pass, so that a certain value gets no round-off variance."""

    @abc.abstractmethod
    def element_mean(self, stored: Stored) -> Stored:
        """The mean over nodes that are tied together, which broadcasts against `dof` and `node`."""

    @abc.abstractmethod
    def reduce_over_nodes(self, values: AtNodes, reduce: Callable[..., Array]) -> AtNodes:
        """A reduction such as `jnp.max` over nodes that are tied together, like `element_mean`."""

    @abc.abstractmethod
    def divider(self) -> Callable[[Stored], Division]:
        """A pytree that prepares division: `divider()(b)(a)` is y with `multiply(b, y) == a`."""

    def multiply(self, first: Stored, second: Stored) -> Stored:
        return self.project(self.evaluate(first) * self.evaluate(second))

    def by_element(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function(space, *arguments)` for each element.

        A space of several elements is a stack of spaces, and offers nothing but this. The
        arguments and the result are then stacks too.
        """
        return (function if self.nodes.weights.ndim == 1 else jax.vmap(function))(self, *arguments)


@final
class ModalSpace(AbstractSpace):
    """Stores the orthonormal coefficients on one element."""

    nodes: Nodes
    basis: Float[Array, "node mode"]
    # The same modes on another Gauss rule, if a scheme asked for one.
    gauss: "ModalSpace | None" = None
    # Each mode's total degree.
    degrees: tuple[int, ...] = eqx.field(static=True, default=())

    def evaluate(self, stored: Stored) -> AtNodes:
        return contract(self.basis, stored)

    def project(self, values: AtNodes) -> Stored:
        return contract(self.basis.T * self.nodes.weights, values)

    def expand(self, values: AtNodes) -> Stored:
        reference = values[jnp.argmax(self.nodes.weights)]
        modes = self.project(values - reference)
        return jnp.concatenate([modes[:1] + reference, modes[1:]])

    def element_mean(self, stored: Stored) -> Stored:
        return stored[:1]

    def reduce_over_nodes(self, values: AtNodes, reduce: Callable[..., Array]) -> AtNodes:
        return reduce(values, axis=0, keepdims=True)

    def with_both_rules(self) -> "ModalSpace":
        """On its own nodes followed by those of `gauss`, which get no weight."""
        assert self.gauss is not None
        idle = Nodes(self.gauss.nodes.random, 0 * self.gauss.nodes.weights)
        parts = ModalSpace(self.nodes, self.basis), ModalSpace(idle, self.gauss.basis)
        return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *parts)

    def shrink(self, stored: Stored, factor: Float[Array, "..."]) -> Stored:
        """Scale the departure from the mean."""
        return jnp.concatenate([stored[:1], factor * stored[1:]])

    def least_change(self, changes: AtNodes) -> Stored:
        """Over the nodes, the sum of the smallest zero-mean polynomials with that value there."""
        varying = self.basis.at[:, 0].set(0).T
        return contract(divide(varying, jnp.sum(varying**2, axis=0), otherwise=0), changes)

    def triple_products(self) -> Float[Array, "mode mode mode"]:
        """E[Phi_i Phi_k Phi_l], by the space's own quadrature."""
        pairs = self.basis[:, :, None] * self.basis[:, None, :]
        return self.project(pairs)

    def divider(self) -> Callable[[Stored], Division]:
        return Partial(ModalSpace._division_by, self, self.triple_products())

    def _division_by(self, triple_products: Array, divisor: Stored) -> Division:
        # Derivatives come from the linear system, and never pass through the elimination.
        inverse = invert_each(lax.stop_gradient(contract(triple_products, divisor)))
        return lambda dividend: lax.custom_linear_solve(
            lambda quotient: self.multiply(divisor, quotient),
            dividend,
            lambda _, right_side: apply_each(inverse, right_side),
            symmetric=True,
        )


@final
class NodalSpace(AbstractSpace):
    """Stores the values at the nodes."""

    nodes: Nodes
    # The polynomials that the values are to follow, where they can.
    modal: ModalSpace | None = None
    # Or else those whose coefficients an entropy closure keeps.
    moments: ModalSpace | None = None

    @property
    def ties_nodes(self) -> bool:
        return self.modal is not None

    def evaluate(self, stored: Stored) -> AtNodes:
        return stored

    def project(self, values: AtNodes) -> Stored:
        return values

    def expand(self, values: AtNodes) -> Stored:
        return values

    def element_mean(self, stored: Stored) -> Stored:
        return stored

    def reduce_over_nodes(self, values: AtNodes, reduce: Callable[..., Array]) -> AtNodes:
        return values

    def divider(self) -> Callable[[Stored], Division]:
        return Partial(lambda divisor: lambda dividend: dividend / divisor)

    def towards_polynomials(
        self, values: Fields, bearable: Callable[[Fields], AtNodes]
    ) -> tuple[Fields, Float[Array, "*rest"]]:
        """Changes that keep the coefficients, and the share that they go of the way to them.

        `bearable` gives the share of the whole changes that each node can take.
        """
        assert self.modal is not None
        changes = values.map(self.modal.expand).map(self.modal.evaluate) - values
        share = bearable(changes).min(axis=0)
        return share * changes, share
