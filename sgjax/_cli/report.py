"""What `sgjax run` prints and draws."""

from typing import TYPE_CHECKING

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from .. import plot
from .._inputs.random_field import RandomField
from .._results.solution import Solution, axis_names, field_names, is_sampled
from ..cases import Case

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Of a gas and of water, in one dimension and in two.
_MAIN_FIELDS = (
    ("density", "velocity", "pressure"),
    ("density", "velocity_x", "pressure"),
    ("surface", "depth", "discharge"),
    ("surface", "depth", "discharge_x"),
)


def summarise(name: str, case: Case, solution: Solution, seconds: float) -> None:
    at = f"at {', '.join(axis_names(solution))}"
    table = Table("field", "least mean", "greatest mean", "greatest std", at, box=box.SIMPLE)
    for field in _shown(solution):
        mean, std = solution.mean(field), solution.std(field)
        worst = zip(
            _lines(solution, field), np.unravel_index(np.argmax(std), std.shape), strict=True
        )
        place = ", ".join(f"{line[k]:.4g}" for line, k in worst) if std.any() else "-"
        table.add_row(field, *(f"{v:.4g}" for v in (mean.min(), mean.max(), std.max())), place)
    cells = " by ".join(map(str, np.broadcast_to(case.cells, len(axis_names(solution)))))
    console = Console(highlight=False, markup=False, soft_wrap=True)
    console.print(_title(name, case))
    console.print(f"{cells} cells, {solution.steps} steps, {seconds:.1f} s with compilation.")
    console.print(str(solution.status), table, sep="\n")
    for line in _trust(case, solution):
        console.print(line)


def _trust(case: Case, solution: Solution) -> list[str]:
    """What is known of the error in the inputs, for the field that is worst off."""
    lines = [
        f"The field {name!r} keeps {each.kept_variance:.1%} of its variance."
        for name, each in case.inputs.items()
        if isinstance(each, RandomField)
    ]
    if is_sampled(solution):
        errors = (
            f"{field} {solution.standard_error(field).max():.2g}" for field in _shown(solution)
        )
        return [*lines, f"Greatest standard error of the mean: {', '.join(errors)}."]
    worst = max(
        map(solution.resolution, _shown(solution)), key=lambda each: float(each.error.max())
    )
    return [*lines, str(worst)] if case.inputs else lines


def draw(name: str, case: Case, solution: Solution) -> "Figure":
    from matplotlib.figure import Figure

    fields, flat = _shown(solution), len(axis_names(solution)) == 1
    figure = Figure(figsize=(10, 1.5 + (2 if flat else 3.4) * len(fields)), layout="constrained")
    rows = figure.subplots(len(fields), 2, sharex=True, squeeze=False)
    for field, row in zip(fields, rows, strict=True):
        (_draw_profiles if flat else _draw_maps)(solution, field, *row)
    for ax in rows[-1]:
        ax.set_xlabel("x")
    figure.suptitle(f"{_title(name, case)}, t = {solution.times:.6g}")
    return figure


def _draw_profiles(solution: Solution, field: str, left: "Axes", right: "Axes") -> None:
    plot.band(solution, field, ax=left).set(title="", xlabel="")
    right.plot(solution.coordinates(field), solution.std(field), color="C1")
    right.set(ylabel=f"std of {field}", ylim=(0, None))
    right.margins(x=0)


def _draw_maps(solution: Solution, field: str, left: "Axes", right: "Axes") -> None:
    for ax, moment, colours in ((left, solution.mean, "viridis"), (right, solution.std, "magma")):
        mesh = ax.pcolormesh(*_lines(solution, field), moment(field).T, cmap=colours)
        ax.figure.colorbar(mesh, ax=ax, label=f"{'mean' if ax is left else 'std'} of {field}")
        ax.set(ylabel=axis_names(solution)[1])


def _lines(solution: Solution, field: str) -> list[np.ndarray]:
    lines = solution.coordinates(field)
    return [np.asarray(line) for line in (lines if isinstance(lines, tuple) else [lines])]


def _shown(solution: Solution) -> tuple[str, ...]:
    fields = field_names(solution)
    return next((each for each in _MAIN_FIELDS if set(each) <= set(fields)), fields)


def _title(name: str, case: Case) -> str:
    inputs = ", ".join(f"{key} = {value}" for key, value in case.inputs.items())
    return f"{name}: {inputs or 'no uncertain input'}"
