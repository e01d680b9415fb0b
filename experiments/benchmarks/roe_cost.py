"""What Galerkin, more elements, the corrector and the paper's own variant cost under Roe."""

from dataclasses import replace

import jax
from _timing import median_seconds, use_one_core

import sgjax as sg

jax.config.update("jax_enable_x64", True)
use_one_core()

burgers = sg.cases.get("burgers-sonic")
others = {
    "collocation on its 1,600 quadrature nodes": sg.Collocation(5, elements=8),
    "collocation on its 1,024 Gauss points": sg.Collocation(4, elements=8),
}
methods = [burgers.method, sg.Galerkin(3, elements=16, basis="tensor"), *others.values()]
galerkin, finer, *peers = median_seconds([replace(burgers, method=each) for each in methods])
print(f"Burgers with 1,024 modes takes {galerkin:.3f} s")
for label, peer in zip(others, peers, strict=True):
    print(f"  {galerkin / peer:.2f} times as long as {label}")
print(f"  Four times the elements take {finer / galerkin:.2f} times as long")

euler = sg.cases.get("euler-sonic")
variants = {"default": {}, "paper's": {"polynomial": 3, "pseudospectral": True}}
print("Euler on 8 elements: seconds, and the corrector's share of them")
for label, variant in variants.items():
    for degree in (1, 2, 3):
        case = replace(euler, method=sg.Galerkin(degree, elements=8))
        schemes = [sg.Roe(dt=1 / 210, entropy_fix=fix, **variant) for fix in (True, False)]
        fixed, plain = median_seconds([replace(case, scheme=each) for each in schemes])
        print(f"  {label}, degree {degree}: {fixed:.3f} s, {1 - plain / fixed:.0%}")
