"""Writing files so that a failure never leaves a partial one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geoprop.errors import InputError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, overwrite: bool) -> Path:
    """Refuse an output that would replace something unasked. Call it before long work."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or pass --overwrite (overwrite=True).")
    ancestor = next(parent for parent in target.absolute().parents if parent.exists())
    if not ancestor.is_dir() or not os.access(ancestor, os.W_OK):
        raise InputError(f"Cannot write {target}: {ancestor} is not a writable folder. Choose another place.")
    return target


@contextmanager
def atomic_output(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path of the same name, and move it into place if the block succeeds."""
    target = check_output(path, overwrite)
    with scratch_folder(target.parent, target) as scratch:
        yield scratch / target.name
        (scratch / target.name).replace(target)


@contextmanager
def scratch_folder(parent: Path, output: Path) -> Iterator[Path]:
    """A hidden folder in which to make an output. It goes afterwards, and a failed write gets a message."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".geoprop-", dir=parent))
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {output}: {error.strerror or error}. Check the folder's permissions and "
            "free space, and that no other program holds the files open."
        ) from error
