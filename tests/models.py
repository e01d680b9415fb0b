"""A small model of each equation, with an uncertain input z and a fixed one b."""

import jax.numpy as jnp

import sgjax as sg
from tests.helpers import gas


def euler(z, b):
    states = [gas(1.0, 0.13, b), gas(z, -0.04, 0.31)]
    return sg.Problem(sg.Euler(1 + z), (0, 1), sg.Piecewise([0.487], states))


def burgers(z, b):
    return sg.Problem(sg.Burgers(), (0, 1), sg.Piecewise([0.47 * b], [b + z, -0.3 * z]))


def shallow_water(z, b):
    state = {"depth": sg.Piecewise([0.487], [b, z]), "velocity": 0.13}
    return sg.Problem(sg.ShallowWater(gravity=1.1), (0, 1), state)


def conservation_law(z, b):
    law = sg.ConservationLaw(lambda u, x: z * jnp.exp(u))
    return sg.Problem(law, (0, 1), sg.Piecewise([0.487], [b, 0.21]))


def hamilton_jacobi(z, b):
    equation = sg.HamiltonJacobi(lambda p, x: z * (p + 0.3) ** 2)
    return sg.Problem(equation, (0, 1), lambda x: b * jnp.sin(4 * x + 0.2) / 4)


def convection(z, b):
    speed = sg.Piecewise([0.487], [b, z])
    return sg.Problem(sg.Convection(speed), (0, 1), lambda x: jnp.sin(4 * x + 0.2))


def liouville(z, b):
    potential = sg.Piecewise([0.5], [lambda x: b * x / 3, z / 2])
    return sg.Problem(sg.Liouville(potential), ((0, 1), (-1, 1)), lambda x, v: jnp.cos(3 * x - v))


MODELS = euler, burgers, shallow_water, conservation_law, hamilton_jacobi, convection, liouville


def on_plane(equation, inside, outside):
    disc = sg.Region(lambda x, y: (x - 0.43) ** 2 + (y - 0.52) ** 2 - 0.1, inside, outside)
    return sg.Problem(equation, ((0, 1), (0, 1)), disc)


def euler_plane(z, b):
    flow = {"velocity_x": 0.13, "velocity_y": -0.07}
    states = flow | {"density": 1.0, "pressure": b}, flow | {"density": z, "pressure": 0.31}
    return on_plane(sg.Euler(1 + z), *states)


def burgers_plane(z, b):
    return on_plane(sg.Burgers(), b + z, 0.3 * z)


def hamilton_jacobi_plane(z, b):
    equation = sg.HamiltonJacobi(lambda p, q, x, y: z * ((p + 0.3) ** 2 + q**2))
    return sg.Problem(equation, ((0, 1), (0, 1)), lambda x, y: b * jnp.sin(4 * x + 3 * y + 0.2) / 4)


def flood(z, b):
    water = sg.ShallowWater(bed=lambda x, y: x * z - 0.2 + jnp.sin(5 * y) / 20, manning=0.05)
    sea = sg.Inflow(lambda t: {"surface": b * (0.05 + t)})
    sides = (sea, sg.Wall()), (sg.Periodic(), sg.Periodic())
    return sg.Problem(water, ((0, 1), (0, 1)), {"surface": 0.03}, sides)


def duct(z, b):
    equation = sg.Euler(area=lambda x: 1 + z * jnp.sin(3 * x))
    return sg.Problem(equation, (0, 1), sg.Piecewise([0.487], [gas(1.0, 0.1, b), gas(z, 0.0, 0.3)]))


def body(z, b):
    def disc(x, y):
        return jnp.hypot(x - 0.52, y - 0.47) - 0.21 * b

    flow = {"density": 1.0, "velocity_x": 2 * z, "velocity_y": 0.1, "pressure": 1.0}
    return sg.Problem(sg.Euler(), ((0, 1), (0, 1)), flow, solid=disc)


def euler_volume(z, b):
    def state(*point):
        flow = {
            f"velocity_{name}": jnp.sin(3 * x) / 5 for name, x in zip("yzx", point, strict=True)
        }
        return flow | {"density": 1 + z * jnp.cos(4 * sum(point)), "pressure": b}

    return sg.Problem(sg.Euler(), ((0, 1),) * 3, state, sg.Wall())
