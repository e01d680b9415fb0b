"""Calling a user's source of mass, momentum and energy."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._support.checks import as_number, check_known
from ..states import components


class _Gas(tuple):
    """The conserved fields in order, and every field by name."""

    fields: dict[str, Array]

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return tuple(self)[key]
        check_known(key, self.fields, "field in the source")
        return self.fields[key]


def rates_of(
    source: Callable[..., Any], fields: dict[str, Array], axes: int, *place_and_time: Array
) -> dict[str, Array]:
    names = ("density", *components("momentum", axes), "energy")
    gas = _Gas(fields[name] for name in names)
    gas.fields = fields
    rates = source(gas, *place_and_time)
    if not isinstance(rates, Mapping):
        if not (isinstance(rates, list | tuple) or np.ndim(rates) == 1) or len(rates) != len(names):
            raise ValueError(
                f"Euler's source must return the rates of {', '.join(names)}, or a dict of some."
            )
        rates = dict(zip(names, rates, strict=True))
    for name in rates:
        check_known(name, names, "field in the source's result")
    return {k: jnp.asarray(as_number(rates.get(k, 0), f"The source of {k}")) for k in names}
