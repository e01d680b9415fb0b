"""The nodes of many rules, put together on the host so that a new rule compiles no time loop."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._chaos.ensembles import AbstractEnsemble, SparseEnsemble
from .._inputs.named import Inputs, on_tensor_grid
from .._methods.base import AbstractMethod
from .._methods.collocation import Collocation
from .._support.compiling import jit_in_kernels
from .gauss import gauss_rule, germs_at, in_parts
from .moments import Terms


class Size(NamedTuple):
    """One input's Gauss points in an element, and its elements."""

    points: int
    elements: int = 1

    @property
    def nodes(self) -> int:
        return self.points * self.elements


class NodeSet(NamedTuple):
    # For each node, the uncertain inputs' values side by side.
    rows: Float[np.ndarray, "node number"]
    weights: Float[np.ndarray, " node"]
    # From the nodes to the modes, on a sparse grid.
    projection: Float[np.ndarray, "mode node"] | None = None

    def terms(self, values: Float[np.ndarray, "node *place"]) -> Terms:
        if self.projection is None:
            return Terms.at_nodes(values, self.weights)
        coefficients = np.tensordot(self.projection, values - values[0], 1)
        coefficients[0] += values[0]
        return Terms.in_elements(coefficients, 1)


class Rules:
    """The rules of one study's inputs. Each is built once."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.germs, self.spans = inputs, inputs.germs, inputs.spans
        self.along = functools.cache(self._along)
        self.fitted = functools.cache(self._fitted)
        self._sizes: dict[int, tuple[AbstractMethod, dict[str, Size]]] = {}
        self._last: tuple[AbstractMethod, NodeSet] | None = None
        self._most = dict(zip(self.spans, map(self._most_values, self.spans), strict=True))

    def _along(self, germ: int, size: Size) -> tuple[np.ndarray, np.ndarray]:
        """One germ's points and weights, by element."""
        own = self.germs[germ]
        # The germs of a vector are one object.
        if (first := next(k for k, each in enumerate(self.germs) if each is own)) < germ:
            return self.along(first, size)
        points, weights = gauss_rule(own, *size)
        return np.asarray(points), np.asarray(weights, float) / size.elements

    def _fitted(self, name: str, size: Size) -> Size:
        """The nearest size that an input with few values can carry."""
        germ, most = self.germs[self.spans[name].start], self._most[name]
        if size.nodes >= most:
            return Size(int(most))
        fits = most == math.inf or np.min(germ.distinct_values(size.elements)) >= size.points
        return size if fits else Size(size.nodes)

    def is_exact(self, name: str, size: Size) -> bool:
        return size.points >= self._most[name]

    def count(self, sizes: Mapping[str, Size]) -> int:
        return math.prod(sizes[name].nodes ** (s.stop - s.start) for name, s in self.spans.items())

    def tensor(self, sizes: Mapping[str, Size]) -> NodeSet:
        """The nodes of `Collocation`, in its order."""
        rules = [
            self.along(germ, sizes[name])
            for name, span in self.spans.items()
            for germ in range(span.start, span.stop)
        ]
        points, weights = (
            [each.ravel() for each in on_tensor_grid(part)] for part in zip(*rules, strict=True)
        )
        return NodeSet(self.rows_at(np.stack(points, axis=1)), np.prod(weights, axis=0))

    def sobol(self, count: int) -> NodeSet:
        """One scrambled set, which is more even than the eight of `QuasiMonteCarlo`."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        # Older releases of scipy know the seed by no other name.
        sequence = qmc.Sobol(len(self.germs), seed=0)  # pyright: ignore[reportCallIssue]
        shares = sequence.random_base2((count - 1).bit_length())
        germs = self.germs_at(ndtri(np.clip(shares[:count], 1e-7, 1 - 1e-7)))
        return NodeSet(self.rows_at(germs), self._exact_for_quadratics(germs))

    def _exact_for_quadratics(self, germs: Float[np.ndarray, "node germ"]) -> np.ndarray:
        """The weights nearest to equal that are so, as far as the nodes suffice."""
        (count, axes), scores = germs.shape, []
        for k in range(axes):
            points, weights = (each.ravel() for each in self.along(k, Size(2)))
            mean = weights @ points
            if std := math.sqrt(weights @ (points - mean) ** 2):
                scores.append((germs[:, k] - mean) / std)
        products = [a * b for a, b in itertools.combinations(scores, 2)]
        terms = [*scores, *(each**2 - 1 for each in scores)]
        terms += products if 4 * (len(terms) + len(products)) <= count else []
        if 4 * len(terms) > count:
            return np.full(count, 1 / count)
        means = np.eye(1 + len(terms))[0]
        return np.linalg.lstsq(np.array([np.ones(count), *terms]), means, rcond=1e-8)[0]

    def of(self, method: AbstractMethod) -> NodeSet:
        if self._last is None or self._last[0] is not method:
            self._last = method, self._of(method)
        return self._last[1]

    def _of(self, method: AbstractMethod) -> NodeSet:
        if not self.germs:
            return NodeSet(np.zeros((1, 0)), np.ones(1))
        if isinstance(method, Collocation):
            return self.tensor(self.sizes_of(method))
        ensemble = ensemble_of(method, self.inputs)
        sparse = isinstance(ensemble, SparseEnsemble)
        return NodeSet(
            _side_by_side(ensemble.nodes.random),
            np.asarray(ensemble.nodes.weights, float),
            np.asarray(ensemble.projection, float) if sparse else None,
        )

    def sizes_of(self, method: AbstractMethod) -> dict[str, Size]:
        """Those of a collocation that resolves each input as well. Samples count as 2 points."""
        if id(method) not in self._sizes:
            grid = method.like_grid(self.inputs) or ((2,) * len(self.germs), (1,) * len(self.germs))
            sizes = {k: Size(grid[0][s.start], grid[1][s.start]) for k, s in self.spans.items()}
            # The method is held too, so that no other gets its id.
            self._sizes[id(method)] = method, sizes
        return self._sizes[id(method)][1]

    def germs_at(self, scores: Float[np.ndarray, "node germ"]) -> Float[np.ndarray, "node germ"]:
        return np.column_stack(list(map(germs_at, self.germs, scores.T)))

    def rows_at(self, germs: Float[np.ndarray, "node germ"]) -> Float[np.ndarray, "node number"]:
        return in_parts(lambda part: _side_by_side(_values_at(self.inputs, part)), germs, 256)

    def _most_values(self, name: str) -> int | float:
        if not np.any(self.inputs.random[name].spread().width):
            return 1
        distinct = self.germs[self.spans[name].start].distinct_values(1)
        return math.inf if distinct is None else int(distinct[0])


@jit_in_kernels
def ensemble_of(method: AbstractMethod, inputs: Inputs) -> AbstractEnsemble:
    return method.ensemble(inputs)


@jit_in_kernels
def _values_at(inputs: Inputs, germs: Any) -> dict[str, Array]:
    return inputs.nodes(list(germs.T), jnp.ones(len(germs))).random


def _side_by_side(random: Mapping[str, Array]) -> Float[np.ndarray, "node number"]:
    return np.column_stack([np.asarray(each).reshape(len(each), -1) for each in random.values()])
