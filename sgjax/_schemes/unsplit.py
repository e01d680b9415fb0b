"""What the unsplit schemes share: evaluate, apply a deterministic flux at each node, project."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .._equations.base import Values
from .._equations.fields import Fields
from .._equations.problem import Problem
from .._fusion import repair_if, stage
from .._mesh.grid import Line, difference, trim
from .._time.loop import Survey
from .admissibility import below_floor, limit_fluxes, mode_limiter
from .base import MOST_GHOSTS
from .system import System, padded_primitive

# From a node's problem, and its primitive state with MOST_GHOSTS ghost cells, to the flux at
# every face and the source in every cell, if there is one.
Rates = Callable[[Problem, Fields], tuple[Fields, Fields | None]]
Stepped = tuple[Fields, Int[Array, ""]]


def node_survey(system: System, least_cap: Float[Array, ""]) -> Callable[[Fields, Array], Survey]:
    limit_modes = mode_limiter(system, least_cap)

    def survey(state: Fields, time: Float[Array, ""]) -> Survey:
        def at_node(problem: Problem, value: Fields) -> tuple[Fields, Values]:
            primitive = padded_primitive(problem, value, MOST_GHOSTS)
            return primitive, _signal_rate(problem, primitive, system.line, time)

        state, values, limited = limit_modes(state)
        primitive, rate = system.at_nodes(at_node, values)
        return Survey(state, values, rate, limited, work=primitive)

    return survey


def conservative_step(
    system: System, rates: Rates, survey: Survey, dt: Float[Array, ""]
) -> Stepped:
    """A forward Euler step with these rates, and the number of cells where fluxes were limited."""
    flux, source = system.at_nodes(rates, survey.work)
    start = survey.state if source is None else survey.state + dt * source.map(system.space.project)
    state = start - dt / system.line.spacing * difference(flux).map(system.space.project)
    return keep_means_admissible(system, survey, dt, start, lambda: flux, state)


def keep_means_admissible(
    system: System,
    survey: Survey,
    dt: Float[Array, ""],
    start: Fields,
    flux_at_nodes: Callable[[], Fields],
    state: Fields,
) -> Stepped:
    """Where a flux took `start` to an inadmissible mean `state`, take the step again, limited."""
    space, law, ratio = system.space, system.any_problem().law, dt / system.line.spacing
    if not law.is_constrained:
        return state, jnp.zeros((), int)
    means = state.map(space.centre), survey.state.map(space.centre)

    def repair(unlimited: Stepped) -> Stepped:
        limit = partial(limit_fluxes, line=system.line, ratio=ratio)
        blended, limited = system.at_nodes(limit, survey.state.map(space.evaluate), flux_at_nodes())
        troubled = below_floor(law, *means).any(axis=-1, keepdims=True)
        safe = start - ratio * difference(blended).map(space.project)
        count = jnp.sum((troubled & limited).any(axis=0))
        return safe.map(partial(jnp.where, troubled), unlimited[0]), count

    # In a stage of its own, the reduction over nodes is vectorised.
    needed = stage(lambda: below_floor(law, *means).any(axis=0))()
    return repair_if(needed, repair, (state, jnp.zeros((), int)))


@stage
def _signal_rate(problem: Problem, padded: Fields, line: Line, time: Float[Array, ""]) -> Values:
    law = problem.law.at(line.centres, line.spacing)
    rate = law.signal_speed(trim(padded, MOST_GHOSTS - 1), line.faces) * (1 / line.spacing)
    if law.has_source:
        rate += law.stiffness(trim(padded, MOST_GHOSTS), time)
    return jnp.where(rate < jnp.inf, rate, jnp.inf)
