"""Pseudo-spectral arithmetic, so that a pointwise formula runs on stored quantities."""

from collections.abc import Callable
from typing import Any, final

import jax.numpy as jnp
from jax import lax

from .._support.modules import Module
from .spaces import AbstractSpace, Division, Stored

_NEWTON_STEPS = 7


@final
class Spectral(Module):
    """A stored quantity, whose every product is projected. That product is not associative."""

    stored: Stored
    space: AbstractSpace
    divider: Callable[[Stored], Division]

    # Makes a NumPy number on the left defer to the operators here.
    __array_ufunc__ = None

    def __add__(self, other: Any) -> "Spectral":
        return self._like(
            self.stored + (other.stored if isinstance(other, Spectral) else other * self._one())
        )

    def __mul__(self, other: Any) -> "Spectral":
        if isinstance(other, Spectral):
            return self._like(self.space.multiply(self.stored, other.stored))
        return self._like(self.stored * other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Spectral":
        return self + -1 * other

    def __rsub__(self, other: Any) -> "Spectral":
        return -1 * self + other

    def __truediv__(self, number: float) -> "Spectral":
        return self._like(self.stored / number)

    def __rtruediv__(self, number: float) -> "Spectral":
        return self._like(self.divider(self.stored)(number * self._one()))

    def __pow__(self, exponent: float) -> "Spectral":
        """The square root, by Newton's method from that of the mean."""
        assert exponent == 0.5

        def improve(root: Stored, _: None) -> tuple[Stored, None]:
            return (root + self.divider(root)(self.stored)) / 2, None

        guess = jnp.sqrt(self.space.element_mean(self.stored)) * self._one()
        return self._like(lax.scan(improve, guess, length=_NEWTON_STEPS)[0])

    def _one(self) -> Stored:
        one = self.space.expand(jnp.ones_like(self.space.nodes.weights))
        return jnp.broadcast_to(one, self.stored.shape[::-1]).T

    def _like(self, stored: Stored) -> "Spectral":
        return Spectral(stored, self.space, self.divider)
