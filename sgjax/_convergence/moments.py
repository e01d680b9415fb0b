"""A quantity's moments on the host, and the distance between two sets of them.

All is in NumPy, since JAX would compile for each new number of nodes.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

Field: TypeAlias = Float[np.ndarray, "*place"]


class Moments(NamedTuple):
    """Of a quantity at all its times and places, or the difference between two such."""

    mean: Field
    std: Field

    def minus(self, other: "Moments") -> "Moments":
        return Moments(self.mean - other.mean, self.std - other.std)

    def size(self) -> float:
        """The measure of every error."""
        return float(abs(self.mean).mean() + abs(self.std).mean())

    def distance(self, other: "Moments") -> float:
        return self.minus(other).size()

    def shrunk_to(self, size: float) -> "Moments":
        share = size / self.size() if size < self.size() else 1.0
        return Moments(share * self.mean, share * self.std)

    def shifted(self, mean: Field | float, variance: Field | float) -> "Moments":
        return Moments(self.mean + mean, np.sqrt(np.maximum(self.std**2 + variance, 0)))


class Terms(NamedTuple):
    """Values at nodes, or orthonormal coefficients in elements. Either may be averaged in space."""

    values: Float[np.ndarray, "term *place"]
    weights: Float[np.ndarray, " term"]
    # The terms of a quantity that is 1 for certain.
    one: Float[np.ndarray, " term"]

    @staticmethod
    def at_nodes(values: np.ndarray, weights: np.ndarray) -> "Terms":
        return Terms(values, weights, np.ones(len(weights)))

    @staticmethod
    def in_elements(coefficients: np.ndarray, elements: int) -> "Terms":
        count = len(coefficients)
        first = np.arange(count) % (count // elements) == 0
        return Terms(coefficients, np.full(count, 1 / elements), first.astype(float))

    def moments(self) -> Moments:
        rows, shape = self.values.reshape(len(self.values), -1), self.values.shape[1:]
        # Departures from one term give a certain quantity exactly no variance.
        origin = rows[0].astype(float)
        departures = rows - np.outer(self.one, origin)
        mean = (self.weights * self.one) @ departures
        departures -= np.outer(self.one, mean)
        variance = np.einsum("t,tp,tp->p", self.weights, departures, departures)
        return Moments((origin + mean).reshape(shape), np.sqrt(variance).reshape(shape))
