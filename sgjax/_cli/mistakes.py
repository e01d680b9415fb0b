"""One message for a mistake, instead of a traceback."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from .._time.status import SolveError
from .report import say


@contextmanager
def one_message(users_file: str = "") -> Iterator[None]:
    """An error of any other kind, outside the user's file, is sgjax's fault and shows whole."""
    try:
        yield
    except Exception as error:
        place = _place_in(users_file, error) if Path(users_file).is_file() else None
        if place:
            words = error.msg if isinstance(error, SyntaxError) else error
            message = f"Error in {users_file}, {place}\n{type(error).__name__}: {words}"
        elif isinstance(error, OSError) and error.filename:
            message = f"Error: {error.filename}: {error.strerror}."
        elif isinstance(error, ValueError | TypeError | SolveError | OSError):
            message = f"Error: {error}"
        else:
            raise
        say(*message.split("\n"), err=True)
        raise typer.Exit(1) from None


def _place_in(file: str, error: BaseException | None) -> str | None:
    """The last of the file's lines that was running."""
    while error is not None:
        frames = [(f.filename, f.lineno, f.line) for f in traceback.extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError):
            frames.append((error.filename or "", error.lineno, error.text))
        for name, number, line in reversed(frames):
            if Path(name).resolve() == Path(file).resolve():
                return f"line {number}:\n    {(line or '').strip()}"
        error = error.__cause__
    return None
