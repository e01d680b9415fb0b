"""Sets of multi-indices: every one up to a degree in each germ, and up to a total degree."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Int


def graded_indices(degrees: Sequence[int], total: int) -> Int[np.ndarray, "mode germ"]:
    """Each mode's degree in each germ, by total degree and then with earlier germs first."""
    indices = np.zeros((1, 0), int)
    for degree in degrees:
        choices = np.minimum(degree, total - indices.sum(axis=1)) + 1
        falling = np.repeat(np.cumsum(choices), choices) - 1 - np.arange(choices.sum())
        indices = np.column_stack([np.repeat(indices, choices, axis=0), falling])
    return indices[np.argsort(indices.sum(axis=1), kind="stable")]


def count_modes(degrees: Sequence[int], total: int) -> int:
    """The length of `graded_indices`, without listing them."""
    if total >= sum(degrees):
        return math.prod(degree + 1 for degree in degrees)
    return _sum_series(([(0, 1), (n + 1, -1)] for n in degrees), len(degrees), total)


def count_sparse_nodes(levels: Sequence[int], total: int) -> int:
    """The nodes of the tensor grids that Smolyak's combination keeps, without listing them."""
    every = ([(0, 1), (n + 1, -(n + 2)), (n + 2, n + 1)] for n in levels)
    # A grid cancels if it stays within the total when each germ that can rise by a level does so.
    risen = ([(1, 1), (n, n + 1), (n + 1, -3 * (n + 1)), (n + 2, 2 * n + 1)] for n in levels)
    highest = math.prod(n + 1 for n in levels) if total >= sum(levels) else 0
    poles = 2 * len(levels)
    return _sum_series(every, poles, total) - _sum_series(risen, poles, total) + highest


def _sum_series(numerators: Iterable[list[tuple[int, int]]], poles: int, total: int) -> int:
    """The coefficients up to x^total, summed, of a product of polynomials over (1 - x)^poles."""
    product = {0: 1}
    for numerator in numerators:
        terms = Counter[int]()
        for power, factor in numerator:
            terms.update({power + k: factor * c for k, c in product.items() if power + k <= total})
        product = terms
    return sum(c * math.comb(total - k + poles, poles) for k, c in product.items())
