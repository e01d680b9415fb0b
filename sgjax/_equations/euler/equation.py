"""The Euler equations of an ideal gas."""

from collections.abc import Sequence
from typing import Any, ClassVar, final

import jax.numpy as jnp

from ..._support.checks import Condition, Number, above, as_number, enforce, finite
from ..._support.fields import Fields, Values
from ..base import AbstractConservation
from ..states import Found, Site, components, dot, read_groups, swap_components, vector_of
from .law import GasLaw


@final
class Euler(AbstractConservation):
    """Gas dynamics, with the ratio of specific heats `gamma` (1.4 for air).

        density_t  + momentum_x                         = 0
        momentum_t + (momentum velocity + pressure)_x   = 0
        energy_t   + ((energy + pressure) velocity)_x   = 0
        pressure   = (gamma - 1) (energy - momentum velocity / 2)

    A state is a dict of `density`, of `velocity` or `momentum`, and of `pressure` or `energy`.
    In two dimensions, vectors have the components `_x` and `_y`.
    """

    gamma: Number
    conserved: ClassVar[tuple[str, ...]] = ("density", "momentum", "energy")
    positive_fields: ClassVar[tuple[str, ...]] = ("density", "energy", "pressure")
    axis_counts: ClassVar[tuple[int, ...]] = (1, 2)

    def __init__(self, gamma: Number = 1.4) -> None:
        self.gamma = as_number(gamma, "gamma")

    def __check_init__(self) -> None:
        enforce(self.conditions())

    def law(self, axis: int = 0, across: Sequence[Number] = ()) -> GasLaw:
        return GasLaw(self.gamma)

    def state_names(self, axes: int) -> tuple[str, ...]:
        first, *others = components("momentum", axes)
        return ("density", first, "energy", *others)

    def rotate(self, state: Fields, axis: int) -> Fields:
        return swap_components(state, axis)

    def conditions(self) -> list[Condition]:
        return [above("gamma", self.gamma, 1)]

    def read_state(self, given: Any, site: Site) -> Found:
        vectors = list(
            zip(*(components(v, site.axes) for v in ("velocity", "momentum")), strict=True)
        )
        groups = [("density",), *vectors, ("pressure", "energy")]
        fields = read_groups(given, groups, "Euler", site, required=len(groups))
        conditions = [
            above(f"The {site.owner} {name}", value, 0)
            if name in ("density", "pressure")
            else finite(f"The {site.owner} {name}", value)
            for name, value in fields.items()
        ]
        enforce(conditions)
        density = fields["density"]
        momenta = [fields[m] if m in fields else density * fields[v] for v, m in vectors]
        kinetic = dot(momenta, [each / density for each in momenta]) / 2
        if "energy" in fields:
            energy = fields["energy"]
            subject = f"The pressure that the {site.owner} energy and momentum give"
            conditions.append(above(subject, (self.gamma - 1) * (energy - kinetic), 0))
        else:
            energy = fields["pressure"] / (self.gamma - 1) + kinetic
        return Fields(density, momenta[0], energy, *momenta[1:]).map(jnp.asarray), conditions

    def derived(self, state: Fields) -> dict[str, Values]:
        primitive = self.law().to_primitive(state)
        velocity = vector_of(primitive)
        names = components("velocity", len(velocity))
        return dict(zip(names, velocity, strict=True)) | {"pressure": primitive[2]}
