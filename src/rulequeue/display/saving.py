"""Writing a file so that a failure leaves the old one as it was."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def staged(path: PathLike, content: bytes) -> Iterator[None]:
    """Write beside `path`, and move the new file into place if the block ends without an error."""
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:  # a pipe or a terminal is written to, never replaced
            yield
            device.write(content)
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".rulequeue-{os.urandom(6).hex()}.tmp")
    try:
        if target.exists():
            open(target, "ab").close()  # a move would replace a read-only file
        draft.write_bytes(content)
        if target.exists():
            shutil.copymode(target, draft)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    try:
        yield
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
