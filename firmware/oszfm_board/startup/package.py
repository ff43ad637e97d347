"""Installed as `oszfm_board`, to send MicroPython to the archive for that package's modules."""

import oszfm_kernel  # noqa: F401

__path__ = "/oszfm/" + __name__
