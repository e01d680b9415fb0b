"""What the unsplit schemes share: evaluate, apply a deterministic flux at each node, project."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .._checks import Number
from .._equations.base import AbstractConservationLaw, Values
from .._equations.fields import Fields
from .._equations.problem import Problem
from .._fusion import repair_if, stage
from .._mesh.grid import difference, pad, trim
from .._time.loop import Survey
from .admissibility import ModeLimiter, below_floor, limit_fluxes
from .base import MOST_GHOSTS
from .system import System

# From the primitive state with MOST_GHOSTS ghost cells, and dt/dx, to the flux at every face.
FaceFlux = Callable[[AbstractConservationLaw, Fields, Float[Array, ""]], Fields]


def node_survey(system: System, limit_modes: ModeLimiter) -> Callable[[Fields], Survey]:
    def at_node(problem: Problem[AbstractConservationLaw], value: Fields) -> tuple[Fields, Values]:
        primitive = _padded_primitive(problem, value)
        return primitive, _signal_rate(problem.equation, primitive, system.grid.spacing)

    def survey(state: Fields) -> Survey:
        state, values, limited = limit_modes(state)
        primitive, rate = system.at_nodes(at_node, values)
        return Survey(state, values, rate, limited, work=primitive)

    return survey


def conservative_step(
    system: System, face_flux: FaceFlux, survey: Survey, dt: Float[Array, ""]
) -> tuple[Fields, Int[Array, ""]]:
    """A forward Euler step with these fluxes, and the number of cells where they were limited."""
    space, ratio = system.space, dt / system.grid.spacing

    def updated(flux: Fields) -> Fields:
        return survey.state - ratio * difference(flux).map(space.project)

    flux = system.at_nodes(
        lambda problem, primitive: face_flux(problem.equation, primitive, ratio), survey.work
    )
    state = updated(flux)
    equation = system.any_problem().equation
    means = state.map(space.centre), survey.state.map(space.centre)

    def repair(unlimited: tuple[Fields, Array]) -> tuple[Fields, Array]:
        primitive = trim(survey.work, MOST_GHOSTS - 1)
        blended, limited = system.at_nodes(
            partial(limit_fluxes, ratio=ratio), survey.values, primitive, flux
        )
        troubled = below_floor(equation, *means).any(axis=-1, keepdims=True)
        state = updated(blended).map(partial(jnp.where, troubled), unlimited[0])
        return state, jnp.sum((troubled & limited).any(axis=0))

    # In a stage of its own, the reduction over nodes is vectorised.
    needed = stage(lambda: below_floor(equation, *means).any(axis=0))()
    return repair_if(needed, repair, (state, jnp.zeros((), int)))


@stage
def _padded_primitive(problem: Problem[AbstractConservationLaw], value: Fields) -> Fields:
    equation = problem.equation
    parity = Fields(*equation.parity)
    return equation.to_primitive(value).map(pad, problem.boundary, MOST_GHOSTS, parity)


@stage
def _signal_rate(equation: AbstractConservationLaw, padded: Fields, spacing: Number) -> Values:
    primitive = trim(padded, MOST_GHOSTS)
    slowest, fastest = equation.speeds(primitive)
    rate = jnp.maximum(fastest, -slowest) * (1 / spacing)
    usable = rate < jnp.inf
    for index in equation.positive:
        usable &= primitive[index] > 0
    return jnp.where(usable, rate, jnp.inf)
