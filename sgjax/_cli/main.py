"""The `sgjax` command."""

import itertools
import os
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import jax
import typer

from .. import cases
from .._time.status import SolveError
from .report import draw, summarise

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def sgjax() -> None:
    """Hyperbolic PDEs with uncertain inputs."""


@app.command()
def run(
    case: Annotated[str, typer.Argument(help=f"One of: {', '.join(cases.names())}.")],
    cells: Annotated[
        int | None,
        typer.Option(help="The number of cells along each axis.", show_default="the case's own"),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the picture.")] = Path("results"),
) -> None:
    """Solve a case in float64, print a summary, and draw its mean and std."""
    jax.config.update("jax_enable_x64", True)
    try:
        chosen = cases.get(case)
        chosen = chosen if cells is None else replace(chosen, cells=cells)
        _check_writable(out)
        typer.echo(f"Compiling {case} ...", err=True)
        started = time.perf_counter()
        with warnings.catch_warnings():
            # The summary gives it, with the status.
            warnings.filterwarnings("ignore", "The subcharacteristic")
            solution = chosen.solve(progress=True)
        jax.effects_barrier()
        summarise(case, chosen, solution, time.perf_counter() - started)
        out.mkdir(parents=True, exist_ok=True)
        path = _unused_path(out, case, ".png")
        draw(case, chosen, solution).savefig(path, dpi=130)
    except (ValueError, SolveError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    typer.echo(f"Picture: {path}")


def _check_writable(folder: Path) -> None:
    """Before the run, so that a long one is not lost to a mistyped --out."""
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"{existing} is not a writable folder. Give another with --out.")


def _unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """An earlier run's file is never overwritten."""
    stems = itertools.chain([stem], (f"{stem}-{k}" for k in itertools.count(2)))
    return next(path for each in stems if not (path := folder / f"{each}{suffix}").exists())
