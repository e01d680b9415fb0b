"""The files that the commands write."""

import io
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer

from .._results.solution import Solution
from .._support.atomic import write_atomically

_DOTS_PER_INCH = 130


def check_writable(folder: Path) -> None:
    """Before the run, so that a long one is not lost to a mistyped --out."""
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"{existing} is not a writable folder. Give another with --out.")


def unused_stem(stem: Path, suffixes: Sequence[str]) -> Path:
    """With a number added, if that is needed to leave every earlier file alone."""
    endings = [*suffixes, *[".vertices.csv"] * (".csv" in suffixes)]
    stems = itertools.chain([stem], (Path(f"{stem}-{k}") for k in itertools.count(2)))
    return next(s for s in stems if not any(os.path.lexists(f"{s}{end}") for end in endings))


def save_tables(solution: Solution, stem: Path) -> list[Path]:
    """A row for each time and cell. Fields on the cells' corners get a table of their own."""
    dataset, tables = solution.to_xarray(), {}
    for name, variable in dataset.data_vars.items():
        if variable.attrs["long_name"].startswith(("mean of", "std of")):
            tables.setdefault(variable.dims, []).append(name)
    paths = []
    for dimensions, names in tables.items():
        paths.append(Path(f"{stem}{'.vertices' * ('x_vertex' in dimensions)}.csv"))
        table = dataset[names].to_dataframe(dimensions).reset_index()
        columns = ["time", *(each for each in dimensions if each != "time"), *names]
        write_atomically(paths[-1], table[columns].to_csv(index=False).encode())
    return paths


def save_figure(picture: Any, path: Path) -> None:
    """A figure or an animation."""
    if hasattr(picture, "savefig"):
        content = io.BytesIO()
        picture.savefig(content, format=path.suffix[1:], dpi=_DOTS_PER_INCH)
        write_atomically(path, content.getbuffer())
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        picture.save(path, writer="pillow")
    typer.echo(f"Picture: {path}")
