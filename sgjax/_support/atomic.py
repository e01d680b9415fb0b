"""Writing a file so that it is always whole: the old one, or the new."""

import os
import secrets
import shutil
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: bytes | memoryview) -> None:
    # Through a link, it is the file behind it that changes.
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"{os.fspath(path)} is a folder or a device. Give a file's name.")
    draft = target.with_name(f".sgjax-{secrets.token_hex(6)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        message = f"{error.strerror}. Nothing was written, and any earlier file is unchanged"
        raise OSError(error.errno, message, os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
