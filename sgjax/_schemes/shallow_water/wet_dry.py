"""What keeps shallow water sound where it is thin or absent."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..._chaos.spaces import ModalSpace
from ..._equations.base import AbstractLaw
from ..._equations.shallow_water.law import ShallowLaw, flow_speed, per_depth
from ..._geometry.boundaries import Periodic
from ..._mesh.grid import Line, difference, neighbours, pad, trim
from ..._support.fields import Fields
from ..._support.numerics import contract, flush_tiny, larger, smaller
from ..sweeps.lines import Section


def wet_dry_step(
    section: Section,
    state: Fields,
    before: Fields,
    flux: Fields,
    force: Fields,
    *,
    line: Line,
    dt: Float[Array, ""],
    implicitness: float,
) -> Fields:
    """One node's update. `before` is the primitive state, with one ghost cell at each end.

    Mild friction is taken at the old and the new state, the latter with the weight `implicitness`.
    """
    law, ratio = section.law, dt / line.spacing
    assert isinstance(law, ShallowLaw)
    flux = _drained(section, state[0], before, flux, ratio)

    def update() -> Fields:
        depth, discharge, bed, *across = state - ratio * difference(flux) + dt * force
        depth = larger(depth, 0)
        # In a cell that has just drained, a velocity is the quotient of two rounding errors.
        reach = 2 * law.celerity(before[0])
        gain = law.gravity * ratio * _around(abs(difference(before[2] - before[0])), larger)
        velocity, *across = (
            _within(per_depth(each, depth), old, reach, gain)
            for each, old in zip((discharge, *across), list(before)[1::2], strict=True)
        )
        new = Fields(depth, velocity, bed, *across)
        if law.has_friction:
            new = _with_friction(law, trim(before, 1), new, dt, implicitness)
        return Fields(depth, depth * new[1], bed, *(depth * each for each in across))

    return update()


def _drained(section: Section, depth: Array, before: Fields, flux: Fields, ratio: Array) -> Fields:
    """A cell's outflow stops when it is empty (Bollermann, Noelle and Lukacova-Medvidova)."""
    mass = flux[0]

    def lasting() -> Array:
        demand = ratio * (larger(mass[1:], 0) - smaller(mass[:-1], 0))
        share = _affordable(depth, demand)
        ring = isinstance(section.ends[0], Periodic)
        return pad(share, section.ends, 1) if ring else jnp.pad(share, 1, constant_values=1)

    def upwind(values: Array) -> Array:
        return jnp.where(mass > 0, *neighbours(values))

    withheld = mass * (1 - upwind(lasting()))
    carried = [withheld * upwind(each) for each in list(before)[1::2]]
    return flux - Fields(withheld, carried[0], 0, *carried[1:])


def _affordable(supply: Array, demand: Array) -> Array:
    """The share of a demand that a supply meets."""
    short = flush_tiny(demand) > supply
    return jnp.where(short, supply / jnp.where(short, demand, 1), 1)


def _around(values: Array, pick: Callable[[Array, Array], Array]) -> Array:
    return pick(*neighbours(values))


def _within(velocity: Array, old: Array, reach: Array, gain: Array) -> Array:
    """Only the bed's pull takes water past the Riemann invariants of the cells it came from."""
    most = _around(_around(old + reach, larger), larger) + gain
    least = _around(_around(old - reach, smaller), smaller) - gain
    return larger(smaller(velocity, most), least)


def _with_friction(
    law: ShallowLaw, old: Fields, new: Fields, dt: Array, implicitness: float
) -> Fields:
    """The stiffer, the more implicit. It never turns the flow, and keeps a steady one."""
    braking = dt * law.drag(old[0]) * flow_speed(old)
    stiffness = smaller(braking + dt * law.drag(new[0]) * flow_speed(new), 1)
    explicit = (1 - implicitness) * (1 - stiffness**2)
    depth, velocity, *rest = new
    velocity -= per_depth(explicit * braking * old[0] * old[1], depth)
    return law.braked(Fields(depth, velocity, *rest), (1 - explicit) * dt)


def projected(
    space: ModalSpace, law: AbstractLaw, state: Fields
) -> tuple[Fields, Fields, Int[Array, ""]]:
    """Galerkin's projection of values at the nodes, as far as each node's water can bear it.

    No polynomial is dry at some nodes and level at the others, so at a shore the nodes keep their
    own values. Either way the coefficients are the same. It is a `ModeLimiter`.
    """
    assert isinstance(law, ShallowLaw)
    depth, discharge, bed, *across = state
    changes = Fields(depth + bed, discharge, *across).map(
        lambda values: space.evaluate(space.expand(values)) - values
    )
    shares = _affordable(depth / 2, abs(changes[0]))
    mean_depth = contract(space.nodes.weights, depth)
    for change, flow in zip(list(changes)[1:], (discharge, *across), strict=True):
        # A thin node would take the discharge of the deep ones, at any speed.
        usual = per_depth(contract(space.nodes.weights, abs(flow)), mean_depth)
        most = usual + 2 * law.celerity(mean_depth)
        for sign in (1, -1):
            room = larger(most * depth - sign * flow, 0)
            shares = smaller(shares, _affordable(room, sign * change - most * changes[0]))
    share = shares.min(axis=0)
    depth, discharge, *across = Fields(depth, discharge, *across) + share * changes
    short = (share < 1) & (depth.max(axis=0) > 0)
    state = Fields(larger(depth, 0), discharge, bed, *across)
    return state, state, jnp.sum(short)
