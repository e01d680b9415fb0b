"""Reading a state that a user gives by its fields."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp

from .._support.checks import Condition, Number, as_number, check_known, enforce, finite
from .._support.fields import Fields, Values

# A state, and what the value that it was read from must satisfy.
Found: TypeAlias = tuple[Fields, list[Condition]]


class Site(NamedTuple):
    """Where a state is given."""

    axes: int = 1
    # What messages call the state.
    owner: str = "initial"
    # The axis that an inflow enters along.
    axis: int = 0


def read_conserved(given: Any, names: tuple[str, ...], site: Site) -> Found:
    """From a dict by name, or for one field also a bare value."""
    if not isinstance(given, Mapping):
        if len(names) > 1:
            raise TypeError(
                f"A state must be a dict with the keys {list(names)}, but is {given!r}."
            )
        given = dict.fromkeys(names, given)
    for name in given:
        check_known(name, names, "field of this equation")
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"The {site.owner} state lacks {missing[0]}. Give each of {list(names)}.")
    values = {f"The {site.owner} {name}": given[name] for name in names}
    values = {subject: as_number(value, subject) for subject, value in values.items()}
    conditions = [finite(subject, value) for subject, value in values.items()]
    enforce(conditions)
    return Fields(*map(jnp.asarray, values.values())), conditions


def read_groups(
    given: Any, groups: Sequence[Sequence[str]], equation: str, site: Site, required: int
) -> dict[str, Number]:
    """At most one field of each group, and one of each of the first `required` groups."""
    if not isinstance(given, Mapping):
        example = {group[0]: 1.0 for group in groups}
        raise TypeError(
            f"A state of {equation} must be a dict such as {example}, but is {given!r}."
        )
    known = [field for group in groups for field in group]
    for name in given:
        if name not in known and (meant := components(name, site.axes)[site.axis]) in known:
            raise ValueError(
                f"Unknown field of {equation}: {name!r}. Did you mean {meant!r}? On a "
                f"{site.axes}-D domain a vector is a field for each axis."
            )
        check_known(name, known, f"field of {equation}")
    for k, group in enumerate(groups):
        present = [name for name in group if name in given]
        if len(present) > 1 or (not present and k < required):
            fault = f"has both {' and '.join(present)}" if present else f"lacks {group[0]}"
            wanted = ", ".join(" or ".join(each) for each in groups)
            raise ValueError(f"The {site.owner} state {fault}. Give {wanted}.")
    return {name: as_number(value, f"The {site.owner} {name}") for name, value in given.items()}


def components(name: str, axes: int) -> tuple[str, ...]:
    return (name,) if axes == 1 else tuple(f"{name}_{axis}" for axis in "xyz"[:axes])


def vector_of(state: Fields) -> list[Values]:
    """Its component along the line is a state's second field, and those across it are last."""
    return [state[1], *list(state)[3:]]


def along_line(like: Fields, component: Values) -> Fields:
    """A change of the vector's component along the line alone."""
    return Fields(*(component if k == 1 else jnp.zeros_like(component) for k in range(len(like))))


def swap_components(state: Fields, axis: int) -> Fields:
    order = {1: 2 + axis, 2 + axis: 1} if axis else {}
    return Fields(*(state[order.get(k, k)] for k in range(len(state))))


def dot(first: Sequence[Any], second: Sequence[Any]) -> Any:
    products = [a * b for a, b in zip(first, second, strict=True)]
    return sum(products[1:], products[0]) if products else 0
