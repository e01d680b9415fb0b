"""A deterministic problem, and the model that makes one from named inputs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Generic, TypeVar, final

import equinox as eqx
import jax
import numpy as np

from .._checks import TRACING_ERRORS, Condition, Number, as_floats, check_instance, enforce, finite
from .base import AbstractConservation, AbstractEquation, AbstractLaw
from .boundaries import Ends, Inflow, Outflow, read_boundary
from .fields import Fields
from .states import Site

Equation = TypeVar("Equation", bound=AbstractEquation, covariant=True)
Extent = tuple[Number, Number]

_DOMAINS = {
    (1,): "one (low, high) pair, for one dimension",
    (2,): "two (low, high) pairs, in {} and in {}",
    (1, 2): "a (low, high) pair, or one in each of {} and {}",
}


@final
class Problem(eqx.Module, Generic[Equation]):
    """An equation on `domain`, with its initial and boundary conditions.

    `domain` is (low, high), or one such pair for each axis.
    `initial` is a dict of fields (for one field, a bare value), a callable of the coordinates that
    returns one, or a `Piecewise` or a `Region` of those. A field of the dict may itself be any
    of these. `boundary` serves all sides, or is a (low, high) pair, or a pair for each axis.
    """

    equation: Equation
    # Each is one pair in one dimension, and otherwise a pair for each axis.
    domain: Any
    initial: Any
    boundary: Any

    def __init__(
        self,
        equation: Equation,
        domain: Any,
        initial: Any,
        boundary: Any = Outflow(),  # noqa: B008 (immutable)
    ) -> None:
        check_instance(equation, AbstractEquation, "equation", "an equation such as Euler(1.4)")
        extents = as_floats(domain, "domain")
        pairs = extents[None] if extents.ndim == 1 else extents
        if pairs.shape not in [(axes, 2) for axes in equation.axis_counts]:
            raise ValueError(
                f"The domain of {type(equation).__name__} must be "
                f"{_DOMAINS[equation.axis_counts].format(*equation.axis_names)}, but has shape "
                f"{np.shape(extents)}."
            )
        self.equation, self.initial = equation, initial
        by_axis = tuple(map(tuple, pairs)), read_boundary(boundary, len(pairs))
        self.domain, self.boundary = (each[0] if len(pairs) == 1 else each for each in by_axis)

    def __check_init__(self) -> None:
        enforce(self.conditions())

    @property
    def extents(self) -> tuple[Extent, ...]:
        return self.domain if isinstance(self.domain[0], tuple) else (self.domain,)

    @property
    def ends(self) -> tuple[Ends, ...]:
        return self.boundary if isinstance(self.boundary[0], tuple) else (self.boundary,)

    @property
    def axis_names(self) -> tuple[str, ...]:
        return self.equation.axis_names[: len(self.extents)]

    @property
    def law(self) -> AbstractLaw:
        """Along the first line of the grid."""
        assert isinstance(self.equation, AbstractConservation)
        return self.equation.law(0, [low for low, _ in self.extents[1:]])

    def inflows(self) -> list[tuple[Inflow, int, int]]:
        """Each with its axis, and the sign of the way out through it."""
        return [
            (end, axis, outward)
            for axis, ends in enumerate(self.ends)
            for end, outward in zip(ends, (-1, 1), strict=True)
            if isinstance(end, Inflow)
        ]

    def beyond(
        self, inflow: Inflow, axis: int, outward: int, inside: Fields, time: Number
    ) -> tuple[Fields, list[Condition]]:
        """The state that one of `inflows` gives, and what its data must satisfy."""
        site = Site(len(self.ends), "inflow's")
        return self.equation.read_inflow(inflow.at(time), site, axis, outward, inside)

    def conditions(self) -> list[Condition]:
        conditions = []
        for low, high in self.extents:
            conditions += [
                finite("The domain's low end", low),
                finite("The domain's high end", high),
                Condition("The domain's high end", "above its low end", high, high > low),
            ]
        return conditions + self.equation.conditions()


Model = Callable[..., Problem]


def build(model: Model, values: Mapping[str, Any]) -> Problem:
    problem = model(**values)
    check_instance(problem, Problem, "The model's result", "a Problem")
    return problem


@contextmanager
def explain_tracing_errors() -> Iterator[None]:
    try:
        yield
    except TRACING_ERRORS as error:
        raise TypeError(
            "The model needed the plain value of an input or of x, but JAX traces them. Use "
            "jax.numpy instead of math or numpy, and Piecewise or jnp.where instead of `if`. "
            "Bind a setting that is no number to the model with functools.partial."
        ) from error


def shared_domain(model: Model, values: Mapping[str, Any]) -> tuple[Extent, ...]:
    """Each axis's extent, given one node's values of the uncertain inputs."""
    if names := entering(lambda values: build(model, values).extents, values):
        raise ValueError(
            f"The domain depends on the uncertain input {names[0]!r}, but all nodes share one "
            "grid. Fix the domain, or make that input a number."
        )
    return build(model, values).extents


def entering(function: Callable[[dict], Any], values: Mapping[str, Any]) -> list[str]:
    """The names of the values that enter the function's result, judged by tracing alone."""

    # By halves, because a trace for each of many inputs would be slow.
    def among(names: list[str]) -> list[str]:
        if not names or not _depends_on(function, values, names):
            return []
        half = len(names) // 2
        return among(names[:half]) + among(names[half:]) if half else names

    return among(list(values))


def _depends_on(
    function: Callable[[dict], Any], values: Mapping[str, Any], names: list[str]
) -> bool:
    found = []

    @jax.custom_batching.custom_vmap
    def probe(leaves: list) -> list:
        return leaves

    @probe.def_vmap
    def _(size: int, batched: list, leaves: list) -> tuple[list, list]:
        found.append(any(batched[0]))
        return leaves, batched[0]

    def vary(varied: dict[str, Any]) -> None:
        probe(jax.tree.leaves(function({**values, **varied})))

    pairs = {k: jax.ShapeDtypeStruct((2, *values[k].shape), values[k].dtype) for k in names}
    jax.eval_shape(jax.vmap(vary), pairs)
    return any(found)
