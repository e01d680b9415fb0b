"""Moments on one grid whose error from the inputs is well below a run's."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from .laws import SOBOL_ORDER, combined
from .lines import Lines
from .moments import Moments
from .node_sets import NodeSet, Rules, Size

Sizes: TypeAlias = dict[str, Size]

# The share of a smooth line's correction that may be different away from its anchor.
_SMOOTH_DOUBT = 0.25


class Reference(NamedTuple):
    moments: Moments
    # Roughly its own error.
    doubt: float
    nodes: NodeSet
    # Whether that error is noise, which adds to any distance from it.
    is_noisy: bool = False


def refinements(
    rules: Rules, choices: Mapping[str, Iterable[Size]], error: Callable[[str, Size], float]
) -> Iterator[tuple[Sizes, float]]:
    """Tensor rules and their errors, from one node on. Each refines what pays best."""
    errors = {name: {size: error(name, size) for size in own} for name, own in choices.items()}
    sizes = {name: next(iter(own)) for name, own in errors.items()}

    def gain(step: tuple[str, Size]) -> float:
        name, size = step
        span, others = rules.spans[name], (errors[k][sizes[k]] for k in sizes if k != name)
        cost = (span.stop - span.start) * math.log(size.nodes / sizes[name].nodes)
        return (total - combined([errors[name][size], *others])) / cost

    while True:
        yield sizes, (total := combined(errors[name][size] for name, size in sizes.items()))
        steps = [
            (name, size)
            for name, now in sizes.items()
            for size in [each for each in errors[name] if each.nodes > now.nodes][:3]
        ]
        if not steps:
            return
        sizes = sizes | dict([max(steps, key=gain)])


def reference(lines: Lines, known: Sizes | None, accuracy: float, most_nodes: float) -> Reference:
    """A tensor rule, corrected along each line, or else Sobol points. The `known` rule has run."""
    rules = lines.rules

    def doubt_in(name: str, size: Size) -> float:
        # Other inputs smear a jump that one moves, and a single node knows none of its products.
        trusted = size.nodes > 1 and lines.is_centred(name) and not lines.is_rough(name)
        share = 0 if len(rules.germs) == 1 else _SMOOTH_DOUBT if trusted else 1
        return max(share * lines.error(name, size), lines.error(name, lines.finest(name)))

    sizes = known or {}
    doubt = combined(doubt_in(*each) for each in sizes.items()) if known else math.inf
    if doubt > accuracy:
        choices = {name: lines.sizes(name) for name in lines.names}
        for finer, own in refinements(rules, choices, doubt_in):
            if doubt <= accuracy or rules.count(finer) > _allowance(most_nodes, doubt, accuracy):
                break
            if own < doubt:
                sizes, doubt = finer, own
        count, noise = _sobol_points(lines, accuracy, most_nodes)
        if len(rules.germs) > 1 and (
            noise < doubt or (noise <= accuracy and count < rules.count(sizes))
        ):
            return _by_sobol_points(lines, count, accuracy, most_nodes)
    moments = lines.runs.moments(lines.cells, nodes := rules.tensor(sizes))
    corrections = zip(*(lines.correction(*each) for each in sizes.items()), strict=True)
    return Reference(moments.shifted(*map(sum, corrections)), doubt, nodes)


def _by_sobol_points(lines: Lines, count: int, accuracy: float, most_nodes: float) -> Reference:
    """At least so many. Their first half shows their error, which in a std's tails is large."""
    earlier = lines.runs.moments(lines.cells, lines.rules.sobol(count // 2))
    moments = lines.runs.moments(lines.cells, nodes := lines.rules.sobol(count))
    doubt = moments.distance(earlier) / 2**SOBOL_ORDER
    if doubt > accuracy and 2 * count <= _allowance(most_nodes, doubt, accuracy):
        return _by_sobol_points(lines, 2 * count, accuracy, most_nodes)
    return Reference(moments, doubt, nodes, is_noisy=True)


def _allowance(most_nodes: float, doubt: float, accuracy: float) -> float:
    """A reference that is hardly better than the run is worth more nodes than were meant."""
    return most_nodes * (3 if doubt > 2 * accuracy else 1)


def _sobol_points(lines: Lines, accuracy: float, most_nodes: float) -> tuple[int, float]:
    """How many to take, and their error. That comes from what is not linear in the inputs."""
    spread = lines.spread()
    by_two = sum(lines.error(name, Size(2)) for name in lines.names)
    # Products do not show on the lines.
    nonlinear = spread * min(max(2 * math.sqrt(by_two / spread), 0.1), 1) if spread else 0.0
    count = 1 << max(16 * len(lines.rules.germs) - 1, 63).bit_length()
    while (noise := 0.8 * nonlinear * count**-SOBOL_ORDER) > accuracy and 1.5 * count <= _allowance(
        most_nodes, noise, accuracy
    ):
        count *= 2
    return count, noise
