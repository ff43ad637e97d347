"""Installed under the name of each package, to send MicroPython to the archive for that package's modules."""

import _oszfm  # noqa: F401

__path__ = "/oszfm/" + __name__
