"""A law made of a user's pointwise functions, with autodiff for whatever they leave out."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ..._support.checks import Number
from ..._support.fields import Fields, Values
from ..._support.numerics import (
    divide,
    flush_tiny,
    larger,
    rises_and_falls,
    root,
    round_off,
    smaller,
)
from ..base import AbstractLaw, Face, Speeds, central_upwind_flux

# Into how many parts the way between two states is cut, to find the fastest wave of a flux that is
# not convex: for a scalar, and for a system.
_SCALAR_PARTS, _SYSTEM_PARTS = 8, 2
# A large jump, as a share of the greatest value.
_LARGE = 0.01
_CONVEXITY_SAMPLES = 65
# A system's convexity is unknown, so its slopes stay moderate.
_SYSTEM_THETA = 1.3
# An edge keeps this share of its cell's margins.
_EDGE_FLOOR = 0.1


@final
class PointwiseLaw(AbstractLaw):
    functions: dict[str, Any]
    names: tuple[str, ...] = eqx.field(static=True)
    parity: tuple[int, ...] = eqx.field(static=True)
    x: Values | float = 0.0
    spacing: Number = 0.0

    @property
    def has_source(self) -> bool:
        return self.functions["source"] is not None

    @property
    def is_constrained(self) -> bool:
        return self.functions["margins"] is not None

    def at(self, x: Values, spacing: Number) -> "PointwiseLaw":
        return replace(self, x=x, spacing=spacing)

    def flux(self, primitive: Fields) -> Fields:
        return self._by_field("flux", primitive, self.x)

    def source(self, primitive: Fields, time: Float[Array, ""]) -> Fields:
        return (
            self._by_field("source", primitive, self.x, time) if self.has_source else 0 * primitive
        )

    def stiffness(self, primitive: Fields, time: Float[Array, ""]) -> Values:
        mean, spread, _ = _eigenvalue_range(lambda u: self.source(u, time), primitive)
        return abs(mean) + spread

    def transport(self, primitive: Fields, slope: Fields) -> Fields:
        x = jnp.asarray(self.x)
        flux = functools.partial(self._by_field, "flux")
        return jax.jvp(flux, (primitive, x), (slope, jnp.full_like(x, self.spacing)))[1]

    def riemann_flux(self, left: Fields, right: Fields) -> Fields:
        if self.functions["riemann_flux"] is None:
            return central_upwind_flux(*self.sides(left, right))
        return self._by_field("riemann_flux", left, right, self.x)

    def speeds(self, primitive: Fields) -> Speeds:
        if self.functions["speed"] is None:
            mean, spread, _ = _eigenvalue_range(self.flux, primitive)
            return Speeds(mean - spread, mean + spread)
        given = self._call("speed", primitive, self.x)
        if len(given) == 1:
            return Speeds(-abs(given[0]), abs(given[0]))
        return Speeds(functools.reduce(smaller, given), functools.reduce(larger, given))

    def sides(self, left: Fields, right: Fields) -> tuple[Face, Face]:
        """Where the flux is not convex, a wave between two states can outrun both."""
        parts = _SCALAR_PARTS if len(left) == 1 else _SYSTEM_PARTS
        between = (left + (right - left) * (k / parts) for k in range(1, parts))
        slow, fast = zip(*map(self.speeds, (left, *between, right)), strict=True)
        fluxes = self.flux(left), self.flux(right)
        if len(left) == 1:
            # A steep part too narrow for the samples still shows in the speed of a shock.
            # Only a large jump counts, because a small one's quotient may be all round-off.
            jump, rise = (right - left)[0], (fluxes[1] - fluxes[0])[0]
            large = (abs(jump) > _LARGE * abs(left[0]).max()) & (
                abs(rise) > round_off(fluxes[0][0])
            )
            shock = divide(rise, jnp.where(large, flush_tiny(jump), 0), otherwise=slow[0])
            slow, fast = (*slow, shock), (*fast, shock)
        speeds = functools.reduce(jnp.minimum, slow), functools.reduce(jnp.maximum, fast)
        return Face(left, fluxes[0], *speeds), Face(right, fluxes[1], *speeds)

    def signal_speed(self, cells: Fields, faces: Values) -> Values:
        side, _ = self.at(faces, self.spacing).sides(cells[..., :-1], cells[..., 1:])
        by_face, inner = jnp.maximum(side.fastest, -side.slowest), cells[..., 1:-1]
        usable = self.admits(inner) & jnp.isfinite(sum(self.flux(inner)))
        if len(cells) > 1 and self.functions["speed"] is None:
            usable &= _eigenvalue_range(self.flux, inner)[2]
        return jnp.where(usable, jnp.maximum(by_face[..., :-1], by_face[..., 1:]), jnp.inf)

    def has_inflection(self, cells: Fields) -> Bool[Array, ""] | None:
        if len(cells) > 1:
            return None
        x = jnp.ravel(jnp.asarray(self.x))
        law = self.at(x[:: max(len(x) // 8, 1), None], self.spacing)
        u = lax.stop_gradient(jnp.linspace(cells[0].min(), cells[0].max(), _CONVEXITY_SAMPLES))
        return rises_and_falls(_eigenvalue_range(law.flux, Fields(u))[0], axis=1)

    def steepness(self, cells: Fields, theta: float) -> Values | float:
        # At an inflection, steep slopes converge to a wrong solution (Kurganov, Petrova and Popov).
        bends = self.has_inflection(cells)
        return min(theta, _SYSTEM_THETA) if bends is None else jnp.where(bends, 1.0, theta)

    def margins(self, state: Fields) -> tuple[Values, ...]:
        return self._call("margins", state) if self.is_constrained else ()

    def admits(self, state: Fields) -> Bool[Array, "*grid"]:
        within = (margin + _slack(margin) >= 0 for margin in self.margins(state))
        return functools.reduce(jnp.logical_and, within, jnp.isfinite(sum(state)))

    def overshoot(self, state: Fields, change: Fields) -> Values:
        """A concave margin lies above its chord (Zhang and Shu). Each cuts the change in turn."""
        state, factor = state.map(jnp.broadcast_to, change[0].shape), jnp.ones_like(change[0])
        worst = jnp.zeros_like(factor)
        for k, margin in enumerate(self.margins(state)):
            fall = margin - self.margins(state + change / factor)[k]
            own = divide(fall, larger(margin, 0) + _slack(margin), otherwise=0)
            worst = larger(worst, factor * own)
            # The next margin may be undefined on this one's edge, so stop just short of it.
            factor = larger(worst * 1.0001, 1)
        return worst

    def admissible_edge(self, edge: Fields, cell: Fields, neighbour: Fields) -> Fields:
        if not self.is_constrained:
            return edge
        return cell + (edge - cell) / larger(
            self.overshoot(cell, edge - cell) / (1 - _EDGE_FLOOR), 1
        )

    def _by_field(self, name: str, *arguments: Any) -> Fields:
        return Fields(*self._call(name, *arguments, entries=len(self.names)))

    def _call(self, name: str, *arguments: Any, entries: int | None = None) -> tuple[Values, ...]:
        """Each entry of one of the user's functions, at every point."""

        def at_point(*arguments: Any) -> tuple[Array, ...]:
            given = (_vector(each) if isinstance(each, Fields) else each for each in arguments)
            return self._read(name, self.functions[name](*given), entries)

        leaves, structure = jax.tree.flatten(arguments)
        leaves = jnp.broadcast_arrays(*(jnp.asarray(leaf, float) for leaf in leaves))
        for _ in range(leaves[0].ndim):
            at_point = jax.vmap(at_point)
        return at_point(*structure.unflatten(leaves))

    def _read(self, name: str, result: Any, entries: int | None) -> tuple[Array, ...]:
        try:
            parts = result if isinstance(result, list | tuple) else jnp.atleast_1d(result)
            parts = tuple(jnp.asarray(part).astype(float) for part in parts)
            shape = (len(parts), *max((part.shape for part in parts), default=()))
            found = "one number" if shape == (1,) else f"shape {shape}"
        except (TypeError, ValueError):
            parts, shape, found = (), (0,), f"a {type(result).__name__}"
        if shape == (entries or max(len(parts), 1),):
            return parts
        if entries is None:
            wanted = "a number or a flat list of them"
        elif entries == 1:
            wanted = f"one number, for the field {self.names[0]!r} (name a system's in fields=)"
        else:
            wanted = f"a list or an array of {entries} numbers, in the order of {self.names}"
        raise ValueError(f"{name} must return {wanted}, but returned {found}.")


def _vector(state: Fields) -> Array:
    return state[0] if len(state) == 1 else jnp.stack(list(state))


def _slack(margin: Values) -> Float[Array, ""]:
    """A state on the set's edge, such as a dry bed, may lie outside it by round-off."""
    return lax.stop_gradient(round_off(jnp.max(jnp.where(jnp.isfinite(margin), abs(margin), 0))))


def _eigenvalue_range(
    function: Callable[[Fields], Fields], state: Fields
) -> tuple[Values, Values, Bool[Array, "*grid"]]:
    """The middle and half-width of a range for the Jacobian's eigenvalues, and if they may be real.

    Samuelson's inequality bounds n real numbers by their mean and variance, which two traces give.
    It is exact up to n = 2, and unlike an eigensolver has finite slopes where eigenvalues meet.
    """
    n, one = len(state), jnp.ones_like(state[0])
    directions = (Fields(*(float(j == k) * one for j in range(n))) for k in range(n))
    columns = [jax.jvp(function, (state,), (direction,))[1] for direction in directions]
    mean = functools.reduce(jnp.add, (columns[k][k] for k in range(n))) / n
    if n == 1:
        return mean, jnp.zeros_like(mean), jnp.isfinite(mean)
    products = [
        (columns[k][k] - mean) ** 2 if j == k else columns[j][k] * columns[k][j]
        for j in range(n)
        for k in range(n)
    ]
    variance = functools.reduce(jnp.add, products) / n
    size = sum(map(abs, products), mean**2)
    return mean, root((n - 1) * abs(variance)), variance >= -round_off(jnp.max(size))
