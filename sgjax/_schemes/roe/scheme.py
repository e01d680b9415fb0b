"""The Roe solver with entropy corrector of Tryoen, Le Maitre, Ndjinga and Ern.

The Galerkin Roe matrix is nearly diagonalised by the deterministic eigenvectors at the degree + 1
Gauss points of each input. So the upwinding and the corrector are taken at those points, and the
central flux at the method's own nodes, which may be more.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._chaos.spaces import Division, ModalSpace, Stored
from ..._chaos.spectral import Spectral
from ..._equations.base import AbstractRoeLaw
from ..._mesh.grid import difference
from ..._support.checks import Number, as_count, as_flag
from ..._support.fields import Fields, Values
from ..._time.loop import Step, Stepped, Stepper, Survey
from ..base import read_step
from ..finite_volume.base import keep_means_admissible
from ..sweeps.admissibility import least_cap, mode_limiter
from ..sweeps.lines import Section, Sweep
from ..sweeps.sweeping import AbstractSweeping
from ..system import System
from .fluxes import fastest_wave, upwinding, with_fallback
from .polynomial import absolute_times


@final
class Roe(AbstractSweeping):
    """Roe's first-order scheme, for `Euler` and `Burgers`.

    Where its linearisation would give an inadmissible state, it takes Einfeldt's HLL flux.

    Args:
        cfl: The Courant number, 0.95 by default.
        dt: A fixed time step instead.
        entropy_fix: Whether to apply Dubois and Mehlman's corrector. Without it, a transonic
            rarefaction keeps a shock.
        polynomial: Upwind by a polynomial of this degree in the Galerkin Roe matrix, as the paper
            does, instead of by the eigenvectors at the Gauss points. 3 serves.
        pseudospectral: Take the flux and Roe's average by projected products, inverses and roots,
            as the paper does, instead of at the nodes, and limit no polynomial. It fails on
            coarse elements.
    """

    cfl: Number
    dt: Number | None
    entropy_fix: bool = eqx.field(static=True)
    polynomial: int | None = eqx.field(static=True)
    pseudospectral: bool = eqx.field(static=True)
    works_in_survey: ClassVar[bool] = True

    def __init__(
        self,
        *,
        cfl: Number | None = None,
        dt: Number | None = None,
        entropy_fix: bool = True,
        polynomial: int | None = None,
        pseudospectral: bool = False,
    ) -> None:
        self.cfl, self.dt = read_step(cfl, dt, default_cfl=0.95)
        self.entropy_fix = as_flag(entropy_fix, "entropy_fix")
        self.polynomial = (
            None if polynomial is None else as_count(polynomial, "polynomial's degree", 1)
        )
        self.pseudospectral = as_flag(pseudospectral, "pseudospectral")

    @property
    def uses_gauss_points(self) -> bool:
        return True

    def working_numbers(self, nodes: int, modes: int, cells: int, fields: int) -> int:
        fit = 0 if self.polynomial is None else (self.polynomial + 1) ** 2
        algebra = 6 * modes**2 * cells + (nodes + modes) * modes**2 if self.pseudospectral else 0
        return (16 + fit) * fields * nodes * cells + algebra

    def prepare(self, system: System) -> "_Prepared":
        if not self.pseudospectral:
            return _Prepared(least_cap(system), None, None)
        parameters = jax.tree.map(system.space.expand, Sweep(system).at_nodes(_law))
        return _Prepared(least_cap(system), system.space.divider(), parameters)

    def bind_line(self, sweep: Sweep, prepared: "_Prepared") -> Stepper:
        space, section = sweep.space, sweep.any_section()
        gauss, both = sweep, sweep
        if isinstance(space, ModalSpace) and space.gauss is not None:
            gauss, both = (sweep.on(space.gauss), sweep.on(space.with_both_rules()))
        limit_modes = mode_limiter(both, prepared.least_cap)

        def survey(state: Fields, time: Array) -> Survey:
            admissible, _values, limited = limit_modes(state)
            # The paper's algebra has no limiter. Its outputs still need positive densities.
            state, limited = (state, 0) if self.pseudospectral else (admissible, limited)
            padded = section.padded(state, 1, sweep.stored_outside(state, time))
            flux, speed = self._flux(sweep, gauss, prepared, padded)
            speed = space.reduce_over_nodes(speed, jnp.max)
            rate = jnp.maximum(speed[:, :-1], speed[:, 1:]) * (1 / sweep.line.spacing)
            usable = (rate < jnp.inf) & section.law.admits(state.map(space.element_mean))
            values = admissible.map(space.evaluate)
            return Survey(state, values, jnp.where(usable, rate, jnp.inf), limited, work=flux)

        def advance(survey: Survey, step: Step) -> Stepped:
            start, flux = survey.state, survey.work
            state = start - step.dt / sweep.line.spacing * difference(flux)
            return keep_means_admissible(
                sweep, survey, step.time, step.dt, start, lambda: flux.map(space.evaluate), state
            )

        return Stepper(survey, advance)

    def _flux(
        self, sweep: Sweep, gauss: Sweep, prepared: "_Prepared", padded: Fields
    ) -> tuple[Fields, Values]:
        """The stored flux at each face, and the fastest wave there at each Gauss point."""
        space, average = sweep.space, None
        if self.pseudospectral:
            flux, average, matrix = _pseudospectral(sweep, prepared, padded)
            average = average.map(gauss.space.evaluate)
        else:
            flux, matrix = sweep.at_nodes(_flux_and_matrix, padded.map(space.evaluate))
            flux = flux.map(space.project)

        def at_point(section: Section, values: Fields, average: Fields | None) -> tuple:
            law, states = _law(section), _sides(values)
            fluxes, parts = zip(*map(law.roe_side, states), strict=True)
            fan = law.roe_fan(law.roe_average(*parts) if average is None else average, *states)
            added = upwinding(fan, self.entropy_fix, by_eigenvectors=self.polynomial is None)
            if self.polynomial is not None:
                # The polynomial upwinds at every point, so the fallback takes that part back.
                plain = upwinding(fan, entropy_fix=False)
                added = with_fallback(fan, added + plain, states, fluxes) - plain
                return added, fastest_wave(fan), jnp.stack([wave.speed for wave in fan.waves])
            return with_fallback(fan, added, states, fluxes), fastest_wave(fan), None

        added, speed, eigenvalues = gauss.at_nodes(
            at_point, padded.map(gauss.space.evaluate), average
        )
        left, right = _sides(flux)
        flux = (left + right) / 2 + added.map(gauss.space.project)
        if self.polynomial is None:
            return flux, speed

        def times(vector: Fields) -> Fields:
            values = vector.map(space.evaluate)
            rows = (sum(a * v for a, v in zip(row, values, strict=True)) for row in matrix)
            return Fields(*rows).map(space.project)

        diffusion = absolute_times(
            gauss.space, times, eigenvalues, self.polynomial, difference(padded)
        )
        return flux - diffusion / 2, speed


class _Prepared(NamedTuple):
    least_cap: Float[Array, ""]
    divider: Callable[[Stored], Division] | None
    # The law, with each of its parameters as a stored quantity.
    parameters: AbstractRoeLaw | None


def _law(section: Section) -> AbstractRoeLaw:
    law = section.law
    assert isinstance(law, AbstractRoeLaw)
    return law


def _sides(cells: Fields) -> tuple[Fields, Fields]:
    return cells[..., :-1], cells[..., 1:]


def _flux_and_matrix(section: Section, values: Fields) -> tuple[Fields, Any]:
    """At one node, the flux in each cell and the Roe matrix at each face."""
    law = _law(section)
    flux, parts = law.roe_side(values)
    matrix = law.roe_matrix(law.roe_average(*_sides(parts)))
    return flux, jax.tree.map(lambda entry: jnp.asarray(entry, float).reshape(-1), matrix)


def _pseudospectral(
    sweep: Sweep, prepared: _Prepared, padded: Fields
) -> tuple[Fields, Fields, Any]:
    """The stored flux in each cell and average at each face, and the Roe matrix at the nodes."""
    space, divider = sweep.space, prepared.divider
    assert divider is not None

    def lift(stored: Stored) -> Spectral:
        return Spectral(stored, space, divider)

    def lower(fields: Fields) -> Fields:
        return fields.map(lambda each: each.stored)

    law = jax.tree.map(lambda parameter: lift(parameter[:, None]), prepared.parameters)
    flux, parts = law.roe_side(padded.map(lift))
    average = law.roe_average(*(side.map(lift) for side in _sides(lower(parts))))
    matrix = [
        [space.evaluate(entry.stored) if isinstance(entry, Spectral) else entry for entry in row]
        for row in law.roe_matrix(average)
    ]
    return lower(flux), lower(average), matrix
