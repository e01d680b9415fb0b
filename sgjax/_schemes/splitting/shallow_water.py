"""The splitting of the shallow water equations, by the recipe that serves Euler's.

With the surface w, the discharge q, the bed B and a speed a that no wave exceeds:

    I    w_t + q_x = 0,   q_t + a^2 w_x = 0
    II   w_t = 0,         q_t + (q^2 / (w - B) + g/2 (w^2 - 2 w B) - a^2 w)_x = -g w B_x - friction
"""

from functools import partial

import jax.numpy as jnp
from jaxtyping import Array

from ..._equations.shallow_water.law import ShallowLaw
from ..._mesh.grid import difference, midway, pad
from ..._support.fields import Fields
from ..._support.numerics import larger
from ..._time.loop import Step, Stepped, Stepper, Survey
from ..._time.runge_kutta import ssp_step
from ..sweeps.lines import Section, Sweep, by_field
from .parts import Field, Prepared, integrate, reconstruct, times, with_ghosts


def split_shallow(sweep: Sweep, prepared: Prepared) -> Stepper:
    space, section, spacing = sweep.space, sweep.any_section(), sweep.line.spacing

    def survey(state: Fields, time: Array) -> Survey:
        def rate(section: Section, values: Fields) -> Array:
            law, (depth, velocity, _) = _law(section), section.padded_primitive(values, 1, time)
            speed = abs(velocity) + larger(law.celerity(depth), abs(velocity))
            rate = speed / spacing + (law.drag(depth) * abs(velocity) if law.has_friction else 0)
            return with_ghosts(jnp.where((depth > 0) & (rate < jnp.inf), rate, jnp.inf))

        values = state.map(space.evaluate)
        return Survey(state, values, sweep.at_nodes(rate, values))

    def advance(survey: Survey, step: Step) -> Stepped:
        (depth, discharge, bed), middle = survey.state, step.time + step.dt / 2
        a, ratio = jnp.max(survey.rate) * spacing, step.dt / spacing
        low, high = (
            None if each is None else Fields(each[0] + each[2], each[1], each[0])
            for each in sweep.stored_outside(survey.state, middle)
        )
        # Of the surface, the discharge and the depth.
        given = by_field((low, high), 3)
        sides = partial(reconstruct, space, section.ends)

        def linear_flux(fields: Fields) -> Fields:
            surface, discharge = fields.map(sides, Fields(1, -1), Fields(*given))
            flux = Fields(discharge.mean(axis=1), a**2 * surface.mean(axis=1))
            flux -= a / 2 * Fields(surface, discharge).map(lambda both: both[:, 1] - both[:, 0])
            return _with_imposed_flux(sweep, flux, middle)

        (surface, discharge), _ = integrate(linear_flux, ratio / 2, Fields(depth + bed, discharge))
        floor, level = midway(pad(bed, section.ends, 1)), sides(surface, 1, given[0])
        weight = times(space, prepared.parameter, level)
        frozen = space.multiply(weight, level / 2 - floor[:, None]) - a**2 * level
        push = space.multiply(times(space, prepared.parameter, surface), difference(floor))
        # The depth is reconstructed by itself, which keeps it positive beside a step of the bed.
        per_depth = prepared.divider(sides(surface - bed, 1, given[2], divisor=True))

        def euler_step(cells: Field) -> tuple[Field, None]:
            def flux() -> Array:
                both = sides(cells, -1, given[1])
                velocity = per_depth(both)
                fastest = space.reduce_over_nodes(
                    abs(space.evaluate(velocity)).max(axis=1), jnp.max
                )
                central = (space.multiply(velocity, both) + frozen).mean(axis=1)
                return central - fastest * (both[:, 1] - both[:, 0])

            friction = _friction(sweep, surface - bed, cells)
            return cells - ratio * (difference(flux()) + push) - step.dt * friction, None

        discharge, _ = ssp_step(euler_step, discharge, order=3)
        (surface, discharge), _ = integrate(linear_flux, ratio / 2, Fields(surface, discharge))
        return Stepped(Fields(surface - bed, discharge, bed))

    return Stepper(survey, advance)


def _law(section: Section) -> ShallowLaw:
    law = section.law
    assert isinstance(law, ShallowLaw)
    return law


def _with_imposed_flux(sweep: Sweep, flux: Fields, time: Array) -> Fields:
    if not sweep.system.any_problem().inflows():
        return flux
    mass = Fields(sweep.space.evaluate(flux[0]))
    imposed = sweep.at_nodes(lambda section, own: section.with_imposed_flux(own, time), mass)
    return Fields(flux[0] + sweep.space.project((imposed - mass)[0]), flux[1])


def _friction(sweep: Sweep, depth: Field, discharge: Field) -> Field | float:
    def at_node(section: Section, depth: Array, discharge: Array) -> Array:
        return _law(section).drag(depth) * discharge * abs(discharge) / depth

    if not _law(sweep.any_section()).has_friction:
        return 0.0
    space = sweep.space
    return space.project(sweep.at_nodes(at_node, space.evaluate(depth), space.evaluate(discharge)))
