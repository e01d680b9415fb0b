"""Exact solutions, to measure errors against."""

from ._hamilton_jacobi import hj_diamond, hj_eikonal, hj_kink, hj_sine
from ._moments import Moments, riemann_moments
from ._riemann import riemann

__all__ = [
    "Moments",
    "hj_diamond",
    "hj_eikonal",
    "hj_kink",
    "hj_sine",
    "riemann",
    "riemann_moments",
]
