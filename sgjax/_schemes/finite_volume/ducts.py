"""What a cross-section A adds to a gas's equations, which are then (A u)_t + (A f)_x = p A_x.

The walls' push takes the same face areas as the fluxes do, so a gas at rest stays so.
"""

from ..._equations.laws import AbstractLaw
from ..._equations.states import along_line
from ..._mesh.grid import pad
from ..._mesh.sections import Section
from ..._support.fields import Fields, Values
from ..sweeps.lines import LineProblem


def wall_force(own: LineProblem, primitive: Fields) -> Fields:
    assert own.section is not None
    return along_line(primitive, primitive[2] * own.section.widening * (1 / own.line.spacing))


def expansion(own: LineProblem, law: AbstractLaw, padded: Fields) -> Fields:
    """What it adds to the quasilinear rate: widening thins a gas as a spreading flow does."""
    assert own.section is not None
    spreading = padded[1] * pad(own.section.widening, own.ends, 1, parity=-1)
    rate = law.waves.quasilinear_rate(padded, along_line(padded, spreading))
    return rate - along_line(rate, rate[1])


def signal_speed(section: Section, speed: Values, velocity: Values) -> Values:
    """A cell whose faces are large for its volume fills sooner, as at the centre of a sphere."""
    return speed * (section.low + section.high) / 2 + abs(velocity * section.widening)
