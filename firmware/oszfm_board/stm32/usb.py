"""The USB serial port, made never to block. `sys.stdout` does, and on some boards also feeds a slow UART."""

import pyb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Port:
    """Inside `with Port() as vcp`, `vcp.write` takes only what fits. `flow` stays set after it."""

    def __init__(self, flow: int = 0) -> None:
        self._flow = flow

    def __enter__(self) -> "Any":
        if not hasattr(pyb, "USB_VCP"):
            raise ValueError("this MicroPython build has no pyb.USB_VCP; flash the board's standard build")
        self._vcp = vcp = pyb.USB_VCP()
        vcp.init(flow=self._flow | vcp.CTS)
        return vcp

    def __exit__(self, *_: object) -> None:
        self._vcp.init(flow=self._flow)
