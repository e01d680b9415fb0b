"""Galerkin of degree 10 beside 20-point collocation, on Example 2 of Jin and Ma."""

from dataclasses import replace

import jax
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()

methods = sg.Galerkin(10), sg.Collocation(20)
for order in (1, 2):
    scheme = sg.HamiltonianPreserving(order=order, dt=0.002)
    cases = [replace(sg.cases.get("liouville"), method=each, scheme=scheme) for each in methods]
    galerkin, collocation = median_seconds(cases)
    print(
        f"Order {order}: Galerkin {galerkin:.3f} s, collocation {collocation:.3f} s, "
        f"{collocation / galerkin:.2f} times faster"
    )
