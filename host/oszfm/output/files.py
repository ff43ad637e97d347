"""Output paths: checked before the work starts, and written without losing what was there."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from oszfm.errors import OszfmError

PathLike = str | os.PathLike[str]


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's complaints about `path` into an `OszfmError`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise OszfmError(f"cannot write {os.fspath(path)!r}: {cause}; choose another place") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only once it is whole."""
    with writing(path):
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe
            yield Path(path)
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".draft{os.getpid()}.{target.name[-50:]}")
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse a path that cannot be written, or that is an input or another output. Nothing is touched."""
    taken = [(path, "an input") for path in inputs if path is not None]
    for path in outputs:
        if path is None:
            continue
        for other, role in taken:
            if _same_file(path, other):
                raise OszfmError(f"{os.fspath(path)!r} is also {role}; give the output another name")
        if fault := _fault(os.fspath(path)):
            raise OszfmError(f"cannot write {os.fspath(path)!r}: {fault}")
        taken.append((path, "another output"))


def _fault(path: str) -> str | None:
    folder = os.path.dirname(path) or os.curdir
    if os.path.isdir(path) or not os.path.basename(path):
        return "that is a folder; name a file"
    if not os.path.isdir(folder):
        return f"there is no folder {folder!r}; create it first"
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        return "permission denied; choose another place"
    return None


def _same_file(first: PathLike, second: PathLike) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)
