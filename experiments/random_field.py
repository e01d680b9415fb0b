"""A pulse of sound in a gas whose density is a random field: many inputs, and no jump."""

from collections.abc import Callable

import jax.numpy as jnp
from _common import start
from _race import race, sampling

import sgjax as sg

options = start(__doc__)


def pulse(log_density: Callable) -> sg.Problem:
    def state(x: float) -> dict:
        pressure = 1 + 0.1 * jnp.exp(-(((x - 0.5) / 0.1) ** 2))
        return {"density": jnp.exp(log_density(x)), "velocity": 0.0, "pressure": pressure}

    return sg.Problem(sg.Euler(), (0.0, 1.0), state, sg.Wall())


field = sg.RandomField(0, 0.1, correlation_length=0.2, domain=(0, 1), terms=6)
print(f"{field.terms} terms keep {field.kept_variance:.1%} of the variance")
cells = 16 if options.quick else 200
# With one time step for all, the methods differ in their treatment of the inputs alone.
scheme = sg.MusclHancock(dt=0.5 / cells)
case = sg.Case(pulse, {"log_density": field}, 0.25, cells, scheme=scheme)

families = {
    "Galerkin": [sg.Galerkin(degree) for degree in (1, 2, 3)],
    "Collocation": [sg.Collocation(points) for points in (2, 3, 4)],
    "SparseCollocation": [sg.SparseCollocation(level) for level in (1, 2, 3, 4)],
    "QuasiMonteCarlo": sampling(sg.QuasiMonteCarlo, [64, 512, 4096]),
    "MonteCarlo": sampling(sg.MonteCarlo, [64, 512, 4096]),
}
finest = sg.Collocation(6)
if options.quick:
    families, finest = {"SparseCollocation": [sg.SparseCollocation(1)]}, sg.Collocation(2)
race(case, case.solve(method=finest), families, options.out, "random-field-methods")
