"""Quadrature rules and three-term recurrences of a measure on the line."""

from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss

from .._support.checks import Number
from .._support.numerics import contract, divide, precision, root

_FEW_POINTS = 64


class Rule(NamedTuple):
    """Points, and weights that sum to one."""

    points: Float[Array, " point"]
    weights: Float[Array, " point"]


class Recurrence(NamedTuple):
    """Orthonormal polynomials: scales[k] p[k+1] = (z - centres[k]) p[k] - scales[k-1] p[k-1]."""

    centres: Float[Array, " degree"]
    scales: Float[Array, " degree"]


def normalised(points: Array | np.ndarray, masses: Array | np.ndarray) -> Rule:
    return Rule(jnp.asarray(points), jnp.asarray(masses / masses.sum()))


def classical_rule(family: Literal["legendre", "hermite"], count: int) -> tuple[np.ndarray, ...]:
    """NumPy serves few points, since importing SciPy takes a tenth of a small run."""
    if count <= _FEW_POINTS:
        return (leggauss if family == "legendre" else hermegauss)(count)
    from scipy.special import roots_hermitenorm, roots_legendre

    return (roots_legendre if family == "legendre" else roots_hermitenorm)(count)[:2]


def legendre_rule(count: int, low: Number = -1.0, high: Number = 1.0) -> Rule:
    points, masses = classical_rule("legendre", count)
    return normalised((low + high) / 2 + (high - low) / 2 * points, masses)


def polynomials(
    recurrence: Recurrence, points: Float[Array, " point"]
) -> Float[Array, "degree+1 point"]:
    """The polynomials at the points. The recurrence may have a last axis, one entry a point."""
    # Values saturate far out in a tail, where a node's weight has long been negligible.
    largest = float(precision().max) ** 0.45

    def next_degree(carry: tuple[Array, Array], terms: Recurrence) -> tuple[tuple, Array]:
        current, lower_term = carry
        # A scale of zero ends the polynomials of a measure with few points.
        following = divide(
            (points - terms.centres) * current - lower_term, terms.scales, otherwise=0
        )
        following = jnp.clip(following, -largest, largest)
        return (following, terms.scales * current), following

    one = jnp.ones_like(points)
    _, higher = lax.scan(next_degree, (one, jnp.zeros_like(one)), recurrence)
    return jnp.concatenate([one[None], higher])


def stieltjes(rule: Rule, degree: int) -> Recurrence:
    """The recurrence of a discrete measure with at least `degree` distinct points."""
    return lanczos(rule, degree, degree + 1)[0]


def lanczos(
    rule: Rule, degree: int, distinct: Int[Array, ""] | int
) -> tuple[Recurrence, Float[Array, "degree point"]]:
    """The recurrence, and the polynomials at the points times the roots of the weights.

    From the degree `distinct` on, they are zero.
    """

    def next_degree(known: Array, k: Array) -> tuple[Array, Recurrence]:
        following = rule.points * known[k]
        centre = jnp.sum(following * known[k])
        # Three terms alone lose orthogonality within a few degrees if a point lies far out.
        for _ in range(2):
            following -= contract(contract(known, following), known)
        scale = root(jnp.where(k + 1 < distinct, jnp.sum(following**2), 0))
        known = known.at[k + 1].set(divide(following, scale, otherwise=0))
        return known, Recurrence(centre, scale)

    known = jnp.zeros((degree + 1, len(rule.points))).at[0].set(root(rule.weights))
    known, recurrence = lax.scan(next_degree, known, jnp.arange(degree))
    return recurrence, known[:-1]


def golub_welsch(recurrence: Recurrence) -> tuple[Rule, Float[Array, "degree point"]]:
    """The Gauss rule with one point per term of the recurrence, and the polynomials there."""
    centres, scales = recurrence.centres, recurrence.scales[:-1]
    jacobi = jnp.diag(centres) + jnp.diag(scales, 1) + jnp.diag(scales, -1)
    points, vectors = jnp.linalg.eigh(jacobi)
    # Eigenvectors are inaccurate where the weight is tiny, and the recurrence at an isolated point.
    weighty = vectors[0] ** 2 > float(precision().eps) ** 0.5
    by_recurrence = polynomials(Recurrence(centres[:-1], scales), points)
    values = jnp.where(weighty, vectors / jnp.where(weighty, vectors[0], 1), by_recurrence)
    return normalised(points, 1 / jnp.sum(values**2, axis=0)), values
