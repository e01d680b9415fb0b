"""A user's own conservation law."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._geometry.boundaries import Ends, Wall
from ..._support.checks import Condition, Number, check_signature, takes
from ..._support.fields import Fields
from ..._support.tracing import dependencies
from ..base import AbstractConservation, maximum_principle
from ..states import Found, Site, read_conserved
from .functions import UserFunctions
from .law import UserLaw

_SIGNATURES = {
    "flux": ("u", "x"),
    "speed": ("u", "x"),
    "source": ("u", "x", "t"),
    "riemann_flux": ("left", "right", "x"),
    "margins": ("u",),
}


class ConservationLaw(AbstractConservation):
    """u_t + flux(u, x)_x = source(u, x, t), for a scalar or a system.

    The functions act at one point, and may close over the model's inputs. For one field, `u` is a
    number. For several it is a vector in the order of `fields`, and they return one entry for each.

    In two dimensions each function takes `x, y` in place of x, or else x as a vector. `flux`,
    `speed`, `riemann_flux` and `parity` then give a pair: what they would along x, and along y.

    Args:
        flux: `flux(u, x)`.
        fields: The names of the conserved fields, which are the keys of a state.
        speed: `speed(u, x)` gives a bound on the size of every wave speed, or else the speeds
            themselves, of which the slowest and the fastest are enough. By default they come from
            the flux's Jacobian.
        source: `source(u, x, t)`.

    A subclass may define any of these:

    - `riemann_flux(self, left, right, x)`, the flux between two states, for `MusclHancock`.
    - `margins(self, u)`, numbers that must not turn negative, such as a depth. Each must be
      concave in `u` where the earlier ones are positive, and free of uncertain inputs.
    - `parity`, the factor of 1 or -1 by which a `Wall` mirrors each field.
    """

    flux: Callable[..., Any]
    fields: tuple[str, ...] = eqx.field(static=True)
    speed: Callable[..., Any] | None
    source: Callable[..., Any] | None

    riemann_flux: ClassVar[Any] = None
    margins: ClassVar[Any] = None
    parity: ClassVar[Any] = None
    axis_counts: ClassVar[tuple[int, ...]] = (1, 2)
    positive_fields: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self,
        flux: Callable[..., Any],
        *,
        fields: Sequence[str] = ("u",),
        speed: Callable[..., Any] | None = None,
        source: Callable[..., Any] | None = None,
    ) -> None:
        names = [fields] if isinstance(fields, str) else fields
        named = isinstance(names, Sequence) and all(isinstance(name, str) for name in names)
        if not named or not names or len(set(names)) < len(names):
            raise ValueError(
                f"fields must be distinct names, such as ('depth', 'discharge'), but is {fields!r}."
            )
        self.flux, self.fields, self.speed, self.source = flux, tuple(names), speed, source

    def __check_init__(self) -> None:
        for name, function in self._functions().items():
            if name == "margins" or not takes(function, len(_SIGNATURES[name]) + 1):
                check_signature(function, name, name, _SIGNATURES[name])
        for parity in self._parities(2):
            if len(parity) != len(self.fields) or set(parity) - {1, -1}:
                raise ValueError(
                    f"parity must be 1 or -1 for each of {self.fields}, but is {self.parity}."
                )

    @property
    def conserved(self) -> tuple[str, ...]:
        return self.fields

    def law(self, axis: int = 0, across: Sequence[Number] = ()) -> UserLaw:
        functions = {
            name: _along(name, function, axis, across) if across and name != "margins" else function
            for name, function in self._functions().items()
        }
        return UserLaw(
            user=UserFunctions(functions, self.fields), parity=self._parities(axis + 1)[axis]
        )

    def read_state(self, given: Any, site: Site) -> Found:
        state, conditions = read_conserved(given, self.fields, site)
        admissible = self.law().admissible
        for k, margin in enumerate(admissible.margins(state) if admissible else ()):
            subject = f"Entry {k} of the {site.owner} state's margins"
            conditions.append(Condition(subject, "zero or more", margin, margin >= 0))
        return state, conditions

    def check(self, ends: tuple[Ends, ...]) -> None:
        if self.parity is None and any(isinstance(end, Wall) for pair in ends for end in pair):
            raise ValueError(
                "A Wall needs to know how it mirrors each field. Subclass ConservationLaw with "
                "a parity, such as parity = (1, -1) for a depth and a discharge."
            )
        if len(ends) == 1:
            for name, function in self._functions().items():
                check_signature(function, f"On a 1-D domain, {name}", name, _SIGNATURES[name])

        def call_each(u: Array) -> tuple:
            state, law = Fields(*u), self.law(0, [u[0]] * (len(ends) - 1))
            source = law.source and law.source.rate(state, u[0])
            return law.waves.sides(state, state), law.waves.riemann_flux(state, state), source

        try:
            jax.eval_shape(
                call_each, jax.ShapeDtypeStruct((len(self.fields),), jnp.result_type(float))
            )
        except IndexError as error:
            form = "a number" if len(self.fields) == 1 else "a flat vector"
            raise ValueError(
                f"A function of this law indexed u wrongly. With the fields {self.fields}, u is "
                f"{form}. Name a system's in fields=."
            ) from error

    def is_forced(self) -> bool:
        return self.source is not None

    def bounds(self, initial: Fields, ends: tuple[Ends, ...]) -> dict[str, Array]:
        def fluxes(at: dict[str, Array]) -> list[Fields]:
            laws = (self.law(axis, [at["x"]] * (len(ends) - 1)) for axis in range(len(ends)))
            return [law.at(at["x"], 0).flux(Fields(jnp.ones(()))) for law in laws]

        if len(self.fields) > 1 or self.is_forced() or dependencies(fluxes, {"x": jnp.ones(())}):
            return {}
        return maximum_principle(self.conserved[0], initial, ends)

    def _functions(self) -> dict[str, Any]:
        functions = {name: getattr(self, name) for name in _SIGNATURES}
        return {
            name: each for name, each in functions.items() if each is not None or name == "flux"
        }

    def _parities(self, axes: int) -> list[tuple[int, ...]]:
        parity: Any = self.parity or [1] * len(self.fields)
        by_axis = isinstance(parity[0], Sequence)
        return [tuple(each) for each in parity] if by_axis else [tuple(parity)] * axes


def _along(
    name: str, function: Callable[..., Any], axis: int, across: Sequence[Number]
) -> Callable[..., Any]:
    """One of the user's functions on a plane, as a function of one coordinate."""
    place = _SIGNATURES[name].index("x")

    def on_line(*arguments: Array) -> Any:
        point = [*across[:axis], arguments[place], *across[axis:]]
        point = point if takes(function, len(arguments) + 1) else [jnp.array(point)]
        result = function(*arguments[:place], *point, *arguments[place + 1 :])
        if name == "source":
            # The sweep along each axis takes its share.
            return jax.tree.map(lambda each: each / (len(across) + 1), result)
        count = len(result) if isinstance(result, list | tuple) or jnp.ndim(result) else 1
        if name == "speed" and not isinstance(result, list | tuple) and jnp.ndim(result) == 0:
            return result
        if count != 2:
            raise ValueError(
                f"On a 2-D domain, {name} must return a pair, for x and for y, but its result has "
                f"{count} {'entry' if count == 1 else 'entries'}."
            )
        return result[axis]

    return on_line
