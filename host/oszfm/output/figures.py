"""What all figures share. Matplotlib is imported only when one is drawn."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from oszfm.errors import OszfmError
from oszfm.output.files import PathLike, is_sequential, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 0.9,
    "agg.path.chunksize": 10_000,  # a line breaks between chunks, which shows unless its points are dense
}


def picture_format(path: PathLike) -> str:
    suffix = os.path.splitext(path)[1][1:].lower()
    if not suffix and is_sequential(path):
        return "png"
    if suffix not in FORMATS:
        raise OszfmError(f"cannot tell the format of {os.fspath(path)!r}; end its name in .png, .svg or .pdf")
    return suffix


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@contextmanager
def drawing(path: PathLike, size: tuple[float, float], title: str = "") -> Iterator["Figure"]:
    """A figure of `size` inches, saved when the block ends."""
    from matplotlib import style
    from matplotlib.figure import Figure

    kind = picture_format(path)
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, dpi=110, layout="constrained")
        if title:
            figure.suptitle(printable(title), parse_math=False)  # a file's name may hold dollar signs
        yield figure
        with replacing(path) as draft:
            figure.savefig(draft, format=kind)
