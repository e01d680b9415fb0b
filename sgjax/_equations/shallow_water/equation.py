"""The shallow water equations as a user writes them."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, final

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._geometry.boundaries import Ends
from ..._geometry.measured import Measured
from ..._geometry.piecewise import check_coordinates
from ..._support.checks import Condition, Number, above, as_number, enforce, finite, not_negative
from ..._support.fields import Fields, Values
from ..._support.numerics import larger
from ..base import AbstractConservation
from ..states import Found, Site, components, read_groups, swap_components
from .films import per_depth
from .law import ShallowLaw


@final
class ShallowWater(AbstractConservation):
    """Water of depth h and velocity u over a bed, which it may leave dry.

        h_t     + (h u)_x                     = 0
        (h u)_t + (h u^2 + gravity h^2 / 2)_x = -gravity (h bed_x + manning^2 u |u| / h^(1/3))

    A state is a dict of `depth` or `surface`, and if the water moves, of `velocity` or
    `discharge`. Where `surface` is below the bed, the bed is dry. In two dimensions, vectors have
    the components `_x` and `_y`. Results have all these fields, and `bed`.

    Args:
        gravity: Its acceleration.
        bed: The bed's height: a function of position, or measurements `(x, heights)` or
            `(x, y, heights)`. Those are joined by straight lines, and continued level.
        manning: Manning's coefficient of friction: about 0.012 for concrete and 0.035 for a river,
            in metres and seconds.
    """

    gravity: Number
    bed: Any
    manning: Number

    conserved: ClassVar[tuple[str, ...]] = ("depth", "discharge", "bed")
    positive_fields: ClassVar[tuple[str, ...]] = ()
    axis_counts: ClassVar[tuple[int, ...]] = (1, 2)

    def __init__(self, gravity: Number = 9.81, bed: Any = 0.0, manning: Number = 0.0) -> None:
        self.gravity, self.manning = as_number(gravity, "gravity"), as_number(manning, "manning")
        self.bed = Measured(bed, "bed") if isinstance(bed, tuple | list) else bed

    def __check_init__(self) -> None:
        enforce(self.conditions())

    def conditions(self) -> list[Condition]:
        own = [above("gravity", self.gravity, 0), *not_negative("manning", self.manning)]
        return own + (self.bed.conditions() if isinstance(self.bed, Measured) else [])

    def check(self, ends: tuple[Ends, ...]) -> None:
        check_coordinates(self.bed, "the bed", self.axis_names[: len(ends)])

    def bounds(self, initial: Fields, ends: tuple[Ends, ...]) -> dict[str, Array]:
        return {"depth": jnp.array([0, jnp.inf])}

    def initial_state(self, initial: Any, site: Site, on_grid: Callable[..., Found]) -> Found:
        # A level surface stays level only if each cell's bed has one height, up to the shore.
        (bed,), conditions = on_grid(self.bed, _read_bed, midpoint=True)
        state, demands = on_grid(
            initial, lambda given, bed: self.read_state(given, site, bed), bed, midpoint=True
        )
        return state, conditions + demands

    def law(self, axis: int = 0, across: Sequence[Number] = ()) -> ShallowLaw:
        return ShallowLaw(self.gravity, self.manning)

    def state_names(self, axes: int) -> tuple[str, ...]:
        first, *others = components("discharge", axes)
        return ("depth", first, "bed", *others)

    def rotate(self, state: Fields, axis: int) -> Fields:
        return swap_components(state, axis)

    def derived(self, state: Fields) -> dict[str, Values]:
        _, velocity, surface, *others = self.law().to_primitive(state)
        names = components("velocity", 1 + len(others))
        return dict(zip(names, (velocity, *others), strict=True)) | {"surface": surface}

    def read_state(self, given: Any, site: Site, bed: Number = 0.0) -> Found:
        fields, conditions = _read_fields(given, site, required=1)
        depth = _depth(fields, bed)
        first, *others = (_discharge(fields, depth, site.axes, k) for k in range(site.axes))
        return Fields(depth, first, bed, *others).map(jnp.asarray), conditions

    def read_inflow(self, given: Any, site: Site, axis: int, outward: int, inside: Fields) -> Found:
        """Of the level and the flow across the end, the water inside supplies what is not given."""
        fields, conditions = _read_fields(given, site, required=0)
        law, (depth, velocity, surface, *_), bed = self.law(), inside, inside[2] - inside[0]
        has_flow = any(components(name, site.axes)[axis] in fields for name in _FLOWS)
        if "depth" in fields or "surface" in fields:
            depth = _depth(fields, bed)
        elif not has_flow:
            raise ValueError(
                f"An Inflow of ShallowWater needs the {components('discharge', site.axes)[axis]} "
                f"through it, or the depth or the surface, or both, but has {list(fields)}."
            )
        elif (discharge := imposed_discharge(given, site.axes, axis)) is not None:
            # Onto a dry bed, water enters at its critical depth.
            depth = larger(depth, law.critical_depth(larger(-outward * discharge, 0)))
        flows = [
            per_depth(_discharge(fields, depth, site.axes, k), depth) for k in range(site.axes)
        ]
        if has_flow:
            # A pump that has emptied its cell would draw the last film at any speed.
            most = _MOST_SUCTION * (abs(velocity) + law.celerity(depth))
            exhausted = (outward * flows[axis] > most) & (
                "depth" not in fields and "surface" not in fields
            )
            velocity = jnp.where(exhausted, jnp.nan, flows[axis])
        else:
            # The wave that leaves keeps its Riemann invariant, unless the flow is critical.
            celerity = law.celerity(depth)
            leaving = outward * velocity + 2 * (law.celerity(inside[0]) - celerity)
            velocity = outward * larger(leaving, -celerity)
        surface += depth - inside[0]
        return Fields(depth, velocity, surface, *flows[:axis], *flows[axis + 1 :]), conditions


_FLOWS = ("velocity", "discharge")
_MOST_SUCTION = 100


def _read_fields(
    given: Any, site: Site, required: int
) -> tuple[dict[str, Number], list[Condition]]:
    vectors = zip(*(components(name, site.axes) for name in _FLOWS), strict=True)
    fields = read_groups(given, [("depth", "surface"), *vectors], "ShallowWater", site, required)
    conditions = [finite(f"The {site.owner} {name}", value) for name, value in fields.items()]
    if "depth" in fields:
        remedy = "For a level that leaves part of the bed dry, give surface instead."
        subject, depth = f"The {site.owner} depth", fields["depth"]
        conditions.append(Condition(subject, "zero or more", depth, depth >= 0, remedy=remedy))
    enforce(conditions)
    return fields, conditions


def _depth(fields: dict[str, Number], bed: Number) -> Values:
    if "depth" in fields:
        return jnp.asarray(fields["depth"])
    return larger(jnp.asarray(fields["surface"] - bed), 0)


def _discharge(fields: dict[str, Number], depth: Values, axes: int, axis: int) -> Values:
    velocity, discharge = (components(name, axes)[axis] for name in _FLOWS)
    if discharge in fields:
        return jnp.where(depth > 0, fields[discharge], 0)
    return depth * fields.get(velocity, 0)


def imposed_discharge(given: Any, axes: int, axis: int) -> Values | None:
    """That through an `Inflow` with these data, if they fix it and leave the level free."""
    name = components("discharge", axes)[axis]
    alone = name in given and "depth" not in given and "surface" not in given
    return jnp.asarray(given[name], float) if alone else None


def _read_bed(given: Any) -> Found:
    if np.ndim(given) > 0:
        raise ValueError(
            f"The bed is an array of shape {np.shape(given)}. Give measurements with their places, "
            "as bed=(x, heights)."
        )
    height = as_number(given, "The bed")
    return Fields(jnp.asarray(height)), [finite("The bed", height)]
