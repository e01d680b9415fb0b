"""Quantiles, tail means and probabilities, from equally likely values of a quantity."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import sigmoid
from jaxtyping import Array, Bool, Float

from .._chaos.basis import Basis
from .._chaos.ensembles import AbstractPolynomials
from .._support.numerics import contract, divide
from .quantity import Quantity, by_entry, confine
from .smoothness import filtered, smoothness

Values = Float[Array, " sample"]


def quantile(quantity: Quantity, q: Float[Array, "*level"], samples: int) -> Float[Array, "..."]:
    def of(values: Values) -> Array:
        # Each value stands for the middle of its share of the probability.
        ranks = jnp.arange(len(values), dtype=float)
        found = jnp.interp(q.ravel() * len(values) - 0.5, ranks, jnp.sort(values, stable=False))
        return jnp.where((q >= 0) & (q <= 1), found.reshape(q.shape), jnp.nan)

    return _summarise(quantity, samples, of)


def tail_mean(quantity: Quantity, q: Float[Array, "*level"], samples: int) -> Float[Array, "..."]:
    def of(values: Values) -> Array:
        # How much of each value's share of the probability lies above q.
        ranks, ordered = jnp.arange(len(values), dtype=float), jnp.sort(values, stable=False)
        shares = jnp.clip(ranks + 1 - q[..., None] * len(values), 0, 1)
        found = ordered[-1] + contract(shares, ordered - ordered[-1]) / shares.sum(axis=-1)
        return jnp.where((q >= 0) & (q < 1), found, jnp.nan)

    return _summarise(quantity, samples, of)


def probability(
    quantity: Quantity, above: Array, below: Array, smoothing: Array | None, samples: int
) -> Float[Array, "..."]:
    def of(values: Values, above: Array, below: Array) -> Array:
        counted = jnp.mean(((values > above) & (values < below)).astype(float))
        # A count has no slope. That of a kernel estimate stands in, instead of a silent zero.
        spread = jnp.std(lax.stop_gradient(values - values[0]))
        sharpness = divide(2 * len(values) ** (1 / 3), spread, otherwise=0)
        if smoothing is not None:
            sharpness = jnp.where(smoothing > 0, 1 / smoothing, jnp.nan)

        def past(limit: Array) -> Array:
            bounded = jnp.isfinite(limit)
            soft = sigmoid(sharpness * (values - jnp.where(bounded, limit, 0)))
            return jnp.where(bounded, soft, (limit < 0).astype(float))

        smooth = jnp.where(above < below, jnp.mean(past(above) - past(below)), 0)
        result = counted + (smooth - lax.stop_gradient(smooth)) if smoothing is None else smooth
        return jnp.where(jnp.isnan(above) | jnp.isnan(below), jnp.nan, result)

    limits = (jnp.broadcast_to(each, quantity.stored.shape[1:]) for each in (above, below))
    return _summarise(quantity, samples, of, *limits)


def _summarise(quantity: Quantity, samples: int, of: Callable[..., Array], *extra: Array) -> Array:
    """Apply `of(values, *extra)` at each entry of the quantity."""
    ensemble, shape = quantity.ensemble, quantity.stored.shape[1:]
    if not isinstance(ensemble, AbstractPolynomials):

        def bounded(values: Values, *extra: Array) -> Array:
            return of(
                values if quantity.bounds is None else confine(values, quantity.bounds), *extra
            )

        return quantity.marked(by_entry(bounded, ensemble.blocks, shape, quantity.stored, *extra))
    basis, local = filtered(quantity)
    samples = samples if basis.axes else 1
    germs = ensemble.inputs.germs_at(jnp.asarray(_even_scores(samples, len(basis.axes))))
    probe, may_pass = basis.probe(germs, samples), _may_pass_nodes(basis, germs, samples)

    def guarded(
        local: Array, trust: Array, bounds: tuple[Array, Array, Array], *extra: Array
    ) -> Array:
        # A polynomial overshoots at a jump, so there it is cut to the values at the nodes.
        limits, least, greatest = bounds
        values = probe.read(local)
        cut = jnp.clip(values, least, greatest)
        values = cut + jnp.where(may_pass, trust[probe.elements], 0) * (values - cut)
        return of(confine(values, limits), *extra)

    nodes = quantity.at_nodes()
    bounds = quantity.limits(), nodes.min(axis=0), nodes.max(axis=0)
    trust = smoothness(quantity)
    return quantity.marked(
        by_entry(guarded, probe.cost(local), shape, local, trust, bounds, *extra)
    )


def _may_pass_nodes(basis: Basis, germs: list[Array], samples: int) -> Bool[Array, " sample"]:
    """Several elements have nodes close enough to find every extreme that lies between them."""
    passes = jnp.full(samples, basis.shape[0] == 1)
    for axis, germ in zip(basis.axes, germs, strict=True):
        passes |= (germ < axis.germs.min()) | (germ > axis.germs.max())
    return passes


def _even_scores(count: int, germs: int) -> Float[np.ndarray, "sample germ"]:
    """Sobol points, moved so that each germ takes the middles of `count` equally likely parts."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    sobol = qmc.Sobol(max(germs, 1), rng=0).random_base2((count - 1).bit_length())
    ranks = sobol[:count, :germs].argsort(axis=0).argsort(axis=0)
    return ndtri((ranks + 0.5) / count)
