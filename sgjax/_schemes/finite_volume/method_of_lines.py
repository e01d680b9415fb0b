"""A scheme made of a reconstruction, a numerical flux and a Runge-Kutta method."""

import abc
from functools import partial
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from ..._equations.laws import AbstractLaw
from ..._mesh.grid import trim
from ..._mesh.reconstruction import stencil
from ..._support.fields import Fields
from ..._time.runge_kutta import ssp_step
from ..._time.step import Limited, Step, Stepped
from ..sweeps.lines import LineProblem, LineSystem
from .base import AbstractFiniteVolume, clipped, face_states, update_for
from .cut_cells import slope_share


class AbstractMethodOfLines(AbstractFiniteVolume):
    runge_kutta_order: eqx.AbstractClassVar[int]

    @abc.abstractmethod
    def reconstruct(self, law: AbstractLaw, padded: Fields) -> tuple[Fields, Fields]:
        """The primitive state at the low and the high edge of all but two cells at each end."""

    @abc.abstractmethod
    def numerical_flux(self, law: AbstractLaw, left: Fields, right: Fields) -> Fields: ...

    def advance_line(
        self, system: LineSystem, prepared: Any, current: Limited, step: Step
    ) -> Stepped:
        def euler_step(now: tuple) -> tuple[tuple, Array | int]:
            state, time, crossed = now
            stage, own = self.limit_line(system, prepared, state, time), step._replace(time=time)
            flux, source = system.at_nodes(partial(self._fluxes, time), stage.work)
            later = update_for(system.equation).apply(system, stage, own, flux, source, 0)
            crossed = None if crossed is None else crossed + later.crossed
            return (later.state, time + step.dt, crossed), later.limited + stage.limited

        crossed = jnp.zeros_like(current.state[0]) if system.system.keeps_balance else None
        start = current.state, step.time, crossed
        (state, _, crossed), limited = ssp_step(euler_step, start, self.runge_kutta_order)
        return Stepped(state, limited, crossed=crossed)

    def _fluxes(self, time: Array, own: LineProblem, padded: Fields) -> tuple[Fields, Any]:
        law, (below, cells, above) = own.law_in_cells(ghosts=1), stencil(trim(padded, 1), 3)
        low, high = self.reconstruct(law, padded)
        if (share := slope_share(own)) is not None:
            low, high = (cells + share * (edge - cells) for edge in (low, high))
        low, high = clipped(law, low, cells, below), clipped(law, high, cells, above)
        left, right, source = face_states(own, low, high, time)
        flux = self.numerical_flux(own.law_at_faces(), left, right)
        return own.with_walls(flux, left, right, self.numerical_flux), source
