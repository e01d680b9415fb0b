"""Exact solutions, to measure errors against."""

from ._hamilton_jacobi import hj_diamond, hj_eikonal, hj_kink, hj_sine
from ._moments import Moments, riemann_moments
from ._riemann import riemann
from ._transport import convection, liouville

__all__ = [
    "Moments",
    "convection",
    "hj_diamond",
    "hj_eikonal",
    "hj_kink",
    "hj_sine",
    "liouville",
    "riemann",
    "riemann_moments",
]
