"""How well the polynomials resolve a quantity, judged by how their coefficients decay."""

import math
from typing import final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from .._chaos.basis import Basis, Local
from .._chaos.ensembles import SparseEnsemble
from .._support.checks import is_traced, place_of
from .._support.numerics import divide
from .quantity import Quantity
from .smoothness import SLOW_DECAY, tail

# Of the quantity's greatest std.
_TOLERANCE = 0.05


@final
class Resolution(eqx.Module):
    """Where an expansion is under-resolved, and what would help. Printing it gives a sentence.

    Attributes:
        error: A rough estimate of the root-mean-square error from truncating the expansion, as a
            share of the quantity's greatest std at that time. It does not see the grid's error.
    """

    error: Float[Array, "..."]
    # By input: its part of the squared error, and the part of that which decays slowly.
    _parts: dict[str, tuple[Float[Array, "..."], Float[Array, "..."]]]
    # The coordinates along each axis, if the quantity is a field.
    _lines: tuple[Float[Array, "..."], ...] = ()
    _axis_names: tuple[str, ...] = eqx.field(static=True, default=())
    _subject: str = eqx.field(static=True, default="")
    _sparse: bool = eqx.field(static=True, default=False)
    # The inputs with too few modes to show any decay.
    _blind: tuple[str, ...] = eqx.field(static=True, default=())

    @property
    def flagged(self) -> Bool[Array, "..."]:
        """Where the error is above 5%, or the run has failed."""
        return ~(self.error <= _TOLERANCE)

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether nothing is flagged."""
        return ~self.flagged.any()

    @property
    def advice(self) -> dict[str, str]:
        """For each input to blame, worst first, "degree" or "elements": which of them to raise.

        It cannot be read inside `jit`.
        """
        flagged = np.asarray(self.flagged)
        sums = {
            name: np.asarray(parts)[:, flagged].sum(axis=1) for name, parts in self._parts.items()
        }
        worst = max((whole for whole, _ in sums.values()), default=0)
        return {
            name: "elements" if slow > whole / 2 else "degree"
            for name, (whole, slow) in sorted(sums.items(), key=lambda item: -item[1][0])
            if whole > worst / 4
        }

    def __str__(self) -> str:
        if is_traced(self):
            return repr(self)
        error, flagged = np.asarray(self.error), np.asarray(self.flagged)
        if np.isnan(error).any():
            return f"{self._subject} is not finite. See the solution's status."
        size = f"the truncation error is about {error.max():.1%} of the greatest std"
        if not flagged.any():
            return f"{self._subject} is resolved: {size}, at worst."
        place = ""
        if self._lines:
            place, worst = self._place(error, flagged)
            size += f" at {worst}"
        remedies = (
            _REMEDIES[each, self._sparse].format(name) for name, each in self.advice.items()
        )
        verdict = f"{self._subject} is under-resolved{place}: {size}."
        if set(self.advice) <= set(self._blind):
            verdict = (
                f"{self._subject} may be under-resolved{place}: below degree 2, one cannot tell."
            )
        return " ".join([verdict, *remedies])

    def _place(self, error: np.ndarray, flagged: np.ndarray) -> tuple[str, str]:
        """The flagged region, and the worst point."""
        axes = range(-len(self._lines), 0)
        coordinates = [
            np.broadcast_to(np.expand_dims(line, [k for k in axes if k != axis]), error.shape)
            for axis, line in zip(axes, self._lines, strict=True)
        ]
        cells = flagged.reshape(-1, *error.shape[axes[0] :]).any(axis=0)
        spans = " and ".join(
            f"from {name} = {x[flagged].min():.4g} to {x[flagged].max():.4g}"
            for name, x in zip(self._axis_names, coordinates, strict=True)
        )
        worst = place_of([x.flat[error.argmax()] for x in coordinates], digits=4)
        return f" in {cells.sum()} of {cells.size} cells, {spans}", worst


_REMEDIES = {
    ("degree", False): "Raise the degree or the points in {!r}.",
    ("degree", True): "Raise the level in {!r}.",
    ("elements", False): "Its coefficients decay slowly, as at a jump: add elements in {!r}.",
    ("elements", True): (
        "Its coefficients decay slowly, as at a jump, where sparse grids fail: use Collocation "
        "with elements in {!r}, or QuasiMonteCarlo."
    ),
}


def resolution(quantity: Quantity) -> Resolution:
    quantity = lax.stop_gradient(quantity)
    basis, local = quantity.polynomials()
    variance = quantity.variance()
    certain = variance <= quantity.spurious_variance()
    scale = jnp.where(certain, 0, divide(1, variance.max(), otherwise=0))
    parts, blind = {}, ()
    for name, span in quantity.ensemble.inputs.spans.items():
        degree, cut = basis.degrees[span.start], basis.element_counts[span.start] > 1
        if degree == 0 and not cut:
            # One node says nothing of how the quantity varies.
            parts[name] = jnp.ones_like(variance), jnp.zeros_like(variance)
        else:
            missing, slow = _left_out(basis, local, span, variance)
            parts[name] = scale * missing, scale * slow
        blind += (name,) * (degree < 2 and not cut)
    error = jnp.sqrt(sum((whole for whole, _ in parts.values()), start=0 * variance))
    sparse = isinstance(quantity.ensemble, SparseEnsemble)
    return Resolution(error, parts, _sparse=sparse, _blind=blind)


def _left_out(basis: Basis, local: Local, span: slice, variance: Array) -> tuple[Array, Array]:
    """The variance of the modes beyond one input's degree, and the part that decays slowly."""
    own = tail(basis, local, span)
    if own.degree == 0:
        missing = _missing_slopes(basis, local, span)
        return missing, missing
    if own.degree == 1:
        # All there is to go by is the fall from the whole variance to that of the slopes.
        slopes = own.energy.mean(axis=0)
        return slopes * divide(slopes, variance, otherwise=0), jnp.zeros_like(variance)
    # They continue the decay as a geometric series, but even a jump's sum to degree / 2 tails.
    decay = own.decay(jnp.sum(local[:, 1:] ** 2, axis=1))
    missing = own.energy * decay**2 / jnp.maximum(1 - decay**2, 2 / own.degree)
    return missing.mean(axis=0), jnp.where(decay > SLOW_DECAY, missing, 0).mean(axis=0)


def _missing_slopes(basis: Basis, local: Local, span: slice) -> Float[Array, "*rest"]:
    """The variance within elements of constant value, had they the slope between neighbours."""
    counts = basis.element_counts

    def along(k: int) -> Array:
        means = local[:, 0].reshape(math.prod(counts[:k]), counts[k], -1, *local.shape[2:])
        return jnp.mean(jnp.diff(means, axis=1) ** 2, axis=(0, 1, 2)) / 12

    return jnp.stack([along(k) for k in range(span.start, span.stop)]).sum(axis=0)
