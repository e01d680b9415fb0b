"""Quotients that stay finite where water is thin or absent."""

from ..._support.fields import Fields, Values
from ..._support.numerics import flush_tiny, larger, precision, root, smaller


def film() -> float:
    """Below this depth, a quotient by it would be round-off."""
    return float(precision().eps) ** 0.75


def per_depth(discharge: Values, depth: Values) -> Values:
    """The velocity, which fades to zero in a film."""
    inverse = 1 / larger(depth, film())
    return discharge * inverse * smaller(depth * (1 / film()), 1)


def flow_speed(primitive: Fields) -> Values:
    _, velocity, _, *across = primitive
    return root(flush_tiny(velocity**2 + across[0] ** 2)) if across else abs(velocity)
