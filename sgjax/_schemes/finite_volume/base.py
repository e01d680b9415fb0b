"""What the unsplit schemes share: evaluate, apply a deterministic flux at each node, project."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._equations.base import AbstractLaw
from ..._geometry.boundaries import Inflow
from ..._mesh.grid import Line, difference, trim
from ..._support.fields import Fields, Values
from ..._support.repair import repair_if
from ..._time.loop import Stepped, Survey
from ..base import MOST_GHOSTS
from ..shallow_water.wet_dry import wet_dry_step
from ..sweeps.admissibility import below_floor, limit_fluxes, mode_limiter
from ..sweeps.lines import Section, Sweep

# From a node's section, and its primitive state with MOST_GHOSTS ghost cells, to the flux at
# every face and the source in every cell, if there is one.
Rates = Callable[[Section, Fields], tuple[Fields, Fields | None]]


def node_survey(sweep: Sweep, least_cap: Float[Array, ""]) -> Callable[[Fields, Array], Survey]:
    limit_modes = mode_limiter(sweep, least_cap)

    def survey(state: Fields, time: Float[Array, ""]) -> Survey:
        def at_node(section: Section, value: Fields) -> tuple[Fields, Values]:
            primitive = section.padded_primitive(value, MOST_GHOSTS, time)
            return primitive, _signal_rate(section, primitive, sweep.line, time)

        state, values, limited = limit_modes(state)
        primitive, rate = sweep.at_nodes(at_node, values)
        return Survey(state, values, rate, limited, work=primitive)

    return survey


def face_rates(
    section: Section,
    line: Line,
    solver: Callable[[AbstractLaw, Fields, Fields], Fields],
    sides: tuple[Fields, Fields],
    time: Float[Array, ""],
) -> tuple[Fields, Fields | None]:
    """The flux between the primitive sides of each face, and the force of a bed on each cell."""
    law = section.law.at(line.faces, line.spacing)
    left, right, force = law.balance(*section.with_inflow(*sides, time))
    flux = section.with_imposed_flux(solver(law, left, right), time)
    return flux, force and force * (1 / line.spacing)


def conservative_step(
    sweep: Sweep, rates: Rates, survey: Survey, time: Array, dt: Array, implicitness: float
) -> Stepped:
    """A forward Euler step with these rates. `implicitness` is as in `wet_dry_step`."""
    space, (flux, source) = sweep.space, sweep.at_nodes(rates, survey.work)
    if sweep.any_section().equation.dries:
        step = partial(wet_dry_step, line=sweep.line, dt=dt, implicitness=implicitness)
        before = trim(survey.work, MOST_GHOSTS - 1)
        return Stepped(sweep.at_nodes(step, survey.state, before, flux, source))
    start = survey.state if source is None else survey.state + dt * source.map(space.project)
    state = start - dt / sweep.line.spacing * difference(flux.map(space.project))
    return keep_means_admissible(sweep, survey, time, dt, start, lambda: flux, state)


def keep_means_admissible(
    sweep: Sweep,
    survey: Survey,
    time: Float[Array, ""],
    dt: Float[Array, ""],
    start: Fields,
    flux_at_nodes: Callable[[], Fields],
    state: Fields,
) -> Stepped:
    """Where a flux took `start` to an inadmissible mean `state`, take the step again, limited."""
    space, law, ratio = sweep.space, sweep.any_section().law, dt / sweep.line.spacing
    if not law.is_constrained:
        return Stepped(state)
    means = state.map(space.element_mean), survey.state.map(space.element_mean)

    def repair(unlimited: tuple[Fields, Array]) -> tuple[Fields, Array]:
        limit = partial(limit_fluxes, line=sweep.line, ratio=ratio, time=time)
        blended, limited = sweep.at_nodes(limit, survey.state.map(space.evaluate), flux_at_nodes())
        troubled = below_floor(law, *means).any(axis=-1, keepdims=True)
        safe = start - ratio * difference(blended).map(space.project)
        count = jnp.sum((troubled & limited).any(axis=0))
        return safe.map(partial(jnp.where, troubled), unlimited[0]), count

    return Stepped(*repair_if(below_floor(law, *means), repair, (state, jnp.zeros((), int))))


def _signal_rate(section: Section, padded: Fields, line: Line, time: Float[Array, ""]) -> Values:
    law = section.law.at(line.centres, line.spacing)
    speed = law.signal_speed(trim(padded, MOST_GHOSTS - 1), line.faces)
    for end, cell, ghosts in zip(section.ends, (0, -1), (slice(3), slice(-3, None)), strict=True):
        if isinstance(end, Inflow):
            beyond = law.at(line.faces[cell], line.spacing)
            entering = beyond.signal_speed(padded[..., ghosts], line.faces[cell])[0]
            speed = speed.at[cell].set(jnp.maximum(speed[cell], entering))
    rate = speed * (1 / line.spacing)
    if law.has_source:
        rate += law.stiffness(trim(padded, MOST_GHOSTS), time)
    return jnp.where(rate < jnp.inf, rate, jnp.inf)
