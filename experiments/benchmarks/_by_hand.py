"""The baseline for start-up: `sod-gamma` on 9 nodes and 800 cells, written straight in JAX.

It is MUSCL-Hancock with HLL's flux and no checks. It prints the seconds of its first call.
"""

import time

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

jax.config.update("jax_enable_x64", True)
CELLS, END, CFL = 800, 0.1644, 0.9


def conserved(rho: Array, u: Array, p: Array, gamma: Array) -> Array:
    return jnp.stack([rho, rho * u, p / (gamma - 1) + rho * u * u / 2])


def hll(left: Array, right: Array, gamma: Array) -> Array:
    states, fluxes, slow, fast = [], [], 0.0, 0.0
    for rho, u, p in (left, right):
        states.append(state := conserved(rho, u, p, gamma))
        fluxes.append(jnp.stack([state[1], u * state[1] + p, u * (state[2] + p)]))
        sound = jnp.sqrt(gamma * p / rho)
        slow, fast = jnp.minimum(slow, u - sound), jnp.maximum(fast, u + sound)
    spread = slow * fast * (states[1] - states[0])
    return (fast * fluxes[0] - slow * fluxes[1] + spread) / (fast - slow)


@jax.jit
def density_moments(gamma: Array, weights: Array) -> tuple[Array, Array]:
    def advance(now: tuple[Array, Array]) -> tuple[Array, Array]:
        (rho, momentum, energy), t = now
        u = momentum / rho
        p = (gamma - 1) * (energy - u * momentum / 2)
        dt = jnp.minimum(CFL / (CELLS * jnp.max(abs(u) + jnp.sqrt(gamma * p / rho))), END - t)
        padded = jnp.pad(jnp.stack([rho, u, p]), [(0, 0), (0, 0), (2, 2)], "edge")
        jumps = jnp.diff(padded)
        back, ahead, (rho, u, p) = jumps[..., :-1], jumps[..., 1:], padded[..., 1:-1]
        most = jnp.where(back * ahead > 0, 2 * jnp.minimum(abs(back), abs(ahead)), 0)
        slope = jnp.clip((back + ahead) / 2, -most, most)
        rate = u * slope + jnp.stack([rho * slope[1], slope[2] / rho, gamma * p * slope[1]])
        middle = padded[..., 1:-1] - CELLS * dt / 2 * rate
        flux = hll((middle + slope / 2)[..., :-1], (middle - slope / 2)[..., 1:], gamma)
        return now[0] - CELLS * dt * jnp.diff(flux), t + dt

    left = jnp.broadcast_to(jnp.arange(CELLS) < CELLS / 2, (len(gamma), CELLS))
    start = conserved(jnp.where(left, 1, 0.125), 0.0 * left, jnp.where(left, 1, 0.1), gamma)
    density = jax.lax.while_loop(lambda now: now[1] < END, advance, (start, 0.0))[0][0]
    mean = weights @ density
    return mean, jnp.sqrt(weights @ (density - mean) ** 2)


points, masses = np.polynomial.legendre.leggauss(9)
started = time.perf_counter()
jax.block_until_ready(density_moments(1.4 + points[:, None] / 10, masses / 2))
print(time.perf_counter() - started)
