"""Pictures of a solution. Matplotlib is imported when the first one is drawn."""

from typing import TYPE_CHECKING

import numpy as np

from ._checks import check_instance
from ._results.solution import Solution, at_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["band"]


def band(
    solution: Solution, field: str, *, time: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw a field's mean, inside the band that holds 95% of its values, and return the axes.

    `time` is one of the output times, by default the last. Without `ax` it opens a new figure.
    """
    check_instance(solution, Solution, "solution", "what solve returns")
    index = _output_index(solution, time)
    x = solution.coordinates(field)
    if isinstance(x, tuple):
        raise ValueError(
            "band draws one dimension, and this solution has two. Draw solution.mean(field).T "
            "over solution.coordinates(field) with matplotlib's pcolormesh."
        )
    now = at_output(solution, index)
    mean = np.asarray(now.mean(field))
    if np.isnan(mean).any():
        raise ValueError(f"The run failed before this output time. {solution.status}")
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")

    (line,) = ax.plot(x, mean, label="mean")
    if now.variance(field).any():
        low, high = now.quantile(field, [0.025, 0.975])
        ax.fill_between(
            x, low, high, color=line.get_color(), alpha=0.3, linewidth=0, label="95% of values"
        )
        ax.legend(frameon=False)
    ax.set(xlabel="x", ylabel=field, title=f"t = {now.times:.6g}")
    ax.margins(x=0)
    return ax


def _output_index(solution: Solution, time: float | None) -> tuple[int, ...]:
    if solution.steps.ndim > 0:
        raise ValueError(
            "This solution is a batch of runs. Pick one: jax.tree.map(lambda a: a[0], solution)."
        )
    times = np.ravel(solution.times)
    index = len(times) - 1 if time is None else int(np.argmin(abs(times - time)))
    if time is not None and not np.isclose(times[index], time, rtol=1e-6, atol=0):
        raise ValueError(f"{time} is not an output time. The nearest is {times[index]:.6g}.")
    return (index,) if solution.times.ndim else ()
