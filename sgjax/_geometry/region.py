"""A function of position that differs inside and outside a shape."""

from collections.abc import Callable, Mapping
from typing import Any, final

from .._support.modules import Module


@final
class Region(Module):
    """`inside` where `level_set` is negative, and `outside` elsewhere.

    `level_set` is a continuous callable of the coordinates, such as
    `lambda x, y: jnp.hypot(x, y) - radius`. The other two are values or functions of position. A
    cell that the edge cuts gets the average of the conserved variables, so the shape may be
    uncertain, and results are differentiable by it.

    Args:
        level_set: Its shape.
        inside, outside: What holds on each side of its edge.

    Example:
        >>> column = sg.Region(lambda x, y: jnp.hypot(x, y) - 5, 2.0, 1.0)
    """

    level_set: Callable[..., Any]
    inside: Any
    outside: Any

    def __check_init__(self) -> None:
        if not callable(self.level_set):
            raise TypeError(
                "Region's level_set must be a function of the coordinates that is negative inside, "
                f"such as lambda x, y: x**2 + y**2 - 1, but is {self.level_set!r}."
            )


def region_of(function: Any) -> Region | None:
    """The function as a Region, also if that is only one field of a state."""
    if isinstance(function, Mapping):
        for name, field in function.items():
            if isinstance(field, Region):
                sides = ({**function, name: each} for each in (field.inside, field.outside))
                return Region(field.level_set, *sides)
    return function if isinstance(function, Region) else None
