"""Atomic writes: a file is either whole or absent."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a hidden file beside `path`, which takes its place once it is safely on disk."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except (OSError, RuntimeError) as error:  # NetCDF reports a full disk as a RuntimeError
        raise OSError(
            f"could not write {target} (is the disk full or read-only?): {error}"
        ) from error
    finally:
        partial.unlink(missing_ok=True)
