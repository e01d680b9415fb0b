"""Reading a state that is given by its conserved fields."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from .._checks import Condition, as_number, check_known, enforce, finite
from .fields import Fields


def read_conserved(given: Any, names: tuple[str, ...]) -> tuple[Fields, list[Condition]]:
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
        raise ValueError(f"The initial state lacks {missing[0]}. Give each of {list(names)}.")
    values = {f"The initial {name}": given[name] for name in names}
    values = {subject: as_number(value, subject) for subject, value in values.items()}
    conditions = [finite(subject, value) for subject, value in values.items()]
    enforce(conditions)
    return Fields(*map(jnp.asarray, values.values())), conditions
