"""Turns whatever goes wrong with a file into one line that names the file."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from oszfm.errors import OszfmError

_REMEDIES = {
    errno.ENOENT: "no such file; check the path",
    errno.ENOTDIR: "no such file; check the path",
    errno.EISDIR: "this is a directory; name a file in it",
    errno.EACCES: "permission denied; make the file readable",
    errno.ENOSPC: "no room for the temporary copy; free some, or set TMPDIR to a larger disk",
}
_OPTIONAL = ("h5py", "nptdms", "RigolWFM", "sigmf", "soundfile")
"""Each serves one kind of file, and is imported when such a file is opened."""


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Put the file's name before each refusal, and word the system's errors."""
    try:
        yield
    except OszfmError as error:
        raise OszfmError(f"{name}: {error.message}") from error.__cause__
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _OPTIONAL:
            raise
        raise OszfmError(f"{name}: this format needs another package; run pip install {package}") from error
    except OSError as error:
        cause = _REMEDIES.get(error.errno or 0, f"{_one_line(error)}; check the file and its disk")
        raise OszfmError(f"{name}: {cause}") from error


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Wrap calls into a format's library. On a damaged file these raise almost any exception."""
    try:
        yield
    except (OszfmError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise
        raise OszfmError(
            f"the {kind} is truncated or damaged ({_one_line(error)}); copy or export it again"
        ) from error


def _one_line(error: Exception) -> str:
    text = getattr(error, "error_string", None) or getattr(error, "strerror", None) or str(error)
    return " ".join(text.split())[:100].rstrip(".") or type(error).__name__
