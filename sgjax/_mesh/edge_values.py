"""Reconstructions: from the averages of five cells, the value at the middle one's high edge."""

from collections.abc import Callable

from jax import lax

from .._support.numerics import precision
from .reconstruction import Row, minmod_slope

EdgeValue = Callable[[Row, Row, Row, Row, Row], Row]


def minmod(far_below: Row, below: Row, cell: Row, above: Row, far_above: Row) -> Row:
    return cell + minmod_slope(below, cell, above, theta=1) / 2


def monotonised_central(far_below: Row, below: Row, cell: Row, above: Row, far_above: Row) -> Row:
    return cell + minmod_slope(below, cell, above, theta=2) / 2


def weno5(far_below: Row, below: Row, cell: Row, above: Row, far_above: Row) -> Row:
    """Jiang and Shu's three parabolas, with the weights of Borges, Carmona, Costa and Don.

    Those keep the fifth order at an extremum.
    """
    before, backward = below - far_below, cell - below
    forward, after = above - cell, far_above - above
    rises = 5 * backward - 2 * before, backward + 2 * forward, 4 * forward - after
    # The weights are the same in any unit. In this one no square underflows.
    size = abs(cell) + abs(before) + abs(backward) + abs(forward) + abs(after)
    per_size = lax.stop_gradient(1 / (size + float(precision().tiny / precision().eps)))
    before, backward, forward, after = (per_size * x for x in (before, backward, forward, after))
    roughness = (
        13 / 12 * (backward - before) ** 2 + (3 * backward - before) ** 2 / 4,
        13 / 12 * (forward - backward) ** 2 + (forward + backward) ** 2 / 4,
        13 / 12 * (after - forward) ** 2 + (3 * forward - after) ** 2 / 4,
    )
    contrast = roughness[0] - roughness[2]
    # Large enough for the weights' derivatives to stay finite.
    floor = 1e-10 * (per_size * cell) ** 2 + 1e-8 * sum(roughness) + float(precision().tiny) ** 0.45
    left, middle, right = (
        ideal * (1 + (contrast / (each + floor)) ** 2)
        for ideal, each in zip((0.1, 0.6, 0.3), roughness, strict=True)
    )
    blend = left * rises[0] + middle * rises[1] + right * rises[2]
    return cell + blend / (6 * (left + middle + right))
