"""Output paths: checked before the work starts, and written without losing what was there."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from oszfm.errors import OszfmError

PathLike = str | os.PathLike[str]

_waiting: ContextVar[list[tuple[Path, PathLike]] | None] = ContextVar("waiting", default=None)


def is_stdout(path: PathLike) -> bool:
    """True for `-`, and for another name of the file or pipe that standard output goes to."""
    with suppress(OSError, ValueError, AttributeError):
        if os.path.samestat(os.stat(path), os.fstat(sys.stdout.fileno())):
            return not os.path.samefile(path, os.devnull)
    return path == "-"


def is_sequential(path: PathLike) -> bool:
    """Whether it is a pipe or a device, which takes what is written once and for all."""
    return is_stdout(path) or (os.path.exists(path) and not os.path.isfile(path))


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's complaints about `path` into an `OszfmError`."""
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        name = "to standard output" if path == "-" else repr(os.fspath(path))
        raise OszfmError(f"cannot write {name}: {cause}; choose another place") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only once it is whole."""
    with writing(path):
        draft = new_draft(path)
        try:
            yield draft
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
    deliver(draft, path)


@contextmanager
def all_or_none() -> Iterator[None]:
    """Drafts that are finished within the block take their places only when it has ended well."""
    drafts: list[tuple[Path, PathLike]] = []
    token = _waiting.set(drafts)
    try:
        try:
            yield
        finally:
            _waiting.reset(token)
        for draft, path in sorted(drafts, key=lambda pair: not is_sequential(pair[1])):  # those can fail
            deliver(draft, path)
    finally:
        for draft, _ in drafts:
            draft.unlink(missing_ok=True)


def new_draft(path: PathLike) -> Path:
    """Beside the file if it can be, so that a rename puts it in place."""
    target = Path(os.path.realpath(path))
    beside = not is_sequential(path) and os.access(target.parent, os.W_OK)
    folder = target.parent if beside or not target.parent.exists() else Path(tempfile.gettempdir())
    draft = folder / f".draft{os.urandom(4).hex()}.{target.name[-50:]}"
    draft.touch(0o666 if beside else 0o600, exist_ok=False)
    return draft


def deliver(draft: Path, path: PathLike) -> None:
    """Put a finished draft in its place: now, or at the end of `all_or_none`."""
    if (waiting := _waiting.get()) is not None:
        waiting.append((draft, path))
        return
    try:
        with writing(path), suppress(BrokenPipeError):  # a reader that has had enough is no fault
            put_in_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def put_in_place(draft: Path, path: PathLike) -> None:
    target = Path(os.path.realpath(path))
    if not is_sequential(path) and draft.parent == target.parent:
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
        return
    with open(draft, "rb") as source, ExitStack() as stack:
        file = sys.stdout.buffer if is_stdout(path) else stack.enter_context(open(path, "wb"))
        shutil.copyfileobj(source, file)
        file.flush()


def set_aside(path: PathLike) -> Path | None:
    """Give a file that is there the name NAME.old.EXT, or .old1 and so on if that is taken."""
    target = Path(os.path.realpath(path))
    if is_sequential(path) or not target.exists() or not os.access(target.parent, os.W_OK):
        return None
    return target.replace(unused(target, "old"))


@contextmanager
def keeping_old(path: PathLike) -> Iterator[Path | None]:
    """A file that is there is set aside while the block writes a new one, and comes back if that fails."""
    with writing(path):
        old = set_aside(path)
    try:
        yield old
    except BaseException:
        if old:
            old.replace(os.path.realpath(path))
        raise


def kept_note(path: PathLike, old: Path) -> str:
    return f"the earlier {os.fspath(path)} is kept as {old.name}"


def unused(path: Path, word: str) -> Path:
    names = (f"{path.stem[:200]}.{word}{number or ''}{path.suffix}" for number in range(sys.maxsize))
    return next(path.with_name(name) for name in names if not os.path.lexists(path.with_name(name)))


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse a path that cannot be written, or that is an input or another output. Nothing is touched."""
    taken = [(path, "an input") for path in inputs if path not in (None, "-")]
    for path in outputs:
        if path is None:
            continue
        for other, role in taken:
            if other is not None and _same_file(path, other):
                raise OszfmError(f"{os.fspath(path)!r} is also {role}; give the output another name")
        if path != "-" and (fault := _fault(os.fspath(path))):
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
    if is_stdout(first) and is_stdout(second):
        return True
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)
