"""Solutions in NetCDF files."""

import io
import json
import os
import zlib
from pathlib import Path
from typing import Any

from .._support.atomic import write_atomically
from .._support.checks import check_instance
from .._version import VERSION
from .arrays import decode
from .dataset import FORMAT
from .migration import from_format_1
from .schema import Contents, from_record

_HDF5, _CLASSIC = b"\x89HDF\r\n\x1a\n", b"CDF"
_FOREIGN = "was not written by sgjax: it has no sgjax_format. Open it with xarray instead."
_DAMAGED = "is truncated or damaged: {}. Copy it again, or solve again."
# By format, what makes today's record of its own.
_MIGRATIONS = {"1": from_format_1, str(FORMAT): lambda record: record}


def write_netcdf(dataset: Any, path: str | os.PathLike[str]) -> None:
    check_instance(path, str | os.PathLike, "path", "the name of a file")
    # HDF5 does not survive a failed write, so it writes to memory.
    content = io.BytesIO()
    dataset.to_netcdf(content, engine="h5netcdf")
    write_atomically(path, content.getbuffer())


def read_netcdf(path: str | os.PathLike[str]) -> Contents:
    check_instance(path, str | os.PathLike, "path", "the name of a file")
    try:
        return _contents(_dataset(Path(path)))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)} {error}") from error.__cause__


def _dataset(path: Path) -> Any:
    import xarray

    with path.open("rb") as file:
        beginning = file.read(len(_HDF5))
        if beginning.startswith(_CLASSIC):
            raise ValueError(_FOREIGN)
        if not _HDF5.startswith(beginning):
            raise ValueError(
                "is not a NetCDF-4 file. Give one that Solution.save or sgjax run wrote."
            )
        if beginning != _HDF5:
            raise ValueError(_DAMAGED.format(f"it has only {len(beginning)} bytes"))
        file.seek(0)
        try:
            with xarray.open_dataset(
                file, engine="h5netcdf", decode_cf=False, phony_dims="sort"
            ) as found:
                # Another program's file may be large, and need not be read.
                return found.load() if "sgjax_format" in found.attrs else found
        # HDF5 reports damage under many kinds of error.
        except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
            raise ValueError(_DAMAGED.format(error)) from error


def _contents(dataset: Any) -> Contents:
    attributes = dataset.attrs
    if "sgjax_format" not in attributes:
        raise ValueError(_FOREIGN)
    if (found := str(attributes["sgjax_format"])) not in _MIGRATIONS:
        raise ValueError(
            f"has format {found}, from a newer sgjax ({attributes.get('sgjax_version')}). This is "
            f"{VERSION}, which reads up to format {FORMAT}. Upgrade sgjax."
            if found.isdigit() and int(found) > FORMAT
            else _DAMAGED.format(f"there is no format {found}")
        )
    try:
        if zlib.crc32(attributes["record"].encode()) != attributes["record_crc32"]:
            raise ValueError("its record has changed since it was written")
        record = _MIGRATIONS[found](json.loads(attributes["record"]))
        return from_record(decode(record, dataset.variables))
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(_DAMAGED.format(cause)) from error
