"""Finding and opening the port that `--port` names."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from oszfm.errors import OszfmError

MICROPYTHON_VENDOR = 0xF055
SHORT_NAMES = {"a": "/dev/ttyACM", "u": "/dev/ttyUSB", "c": "COM"}
READ_TIMEOUT_S = 0.02
WRITE_TIMEOUT_S = 10.0


class Port(Protocol):
    """A pyserial port, a `VirtualBoard`, or the like. A failure is an `OSError`."""

    def open(self) -> None: ...
    def close(self) -> None: ...
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...


def is_virtual(name: str) -> bool:
    return name == "sim" or name.startswith("sim:")


@contextmanager
def opened(port: str | Port) -> Iterator[Port]:
    if isinstance(port, str) and is_virtual(port):
        from oszfm.virtual.presets import preset

        board = preset(port)
        board.open()
        try:
            yield board
        finally:
            board.unplug()
        return
    if isinstance(port, str):
        port = _open_serial(resolve(port))
    elif not getattr(port, "is_open", False):
        port.open()
    try:
        yield port
    finally:
        port.close()


def resolve(name: str) -> str:
    """The device path or pyserial URL for `auto`, one of mpremote's short names, or a path or URL."""
    if short := re.fullmatch(r"([auc])(\d+)", name):
        return SHORT_NAMES[short[1]] + short[2]
    if name != "auto" and not name.startswith("id:"):
        return name.removeprefix("port:")

    from serial.tools.list_ports import comports

    usb = sorted((port for port in comports() if port.vid is not None), key=lambda port: port.device)
    if name == "auto":
        fitting = [port for port in usb if port.vid == MICROPYTHON_VENDOR]
    else:
        fitting = [port for port in usb if port.serial_number == name.removeprefix("id:")]
    if len(fitting) > 1:
        raise OszfmError(
            f"there are boards on {', '.join(port.device for port in fitting)}; choose with --port"
        )
    if not fitting:
        wanted = "MicroPython board" if name == "auto" else f"board with {name}"
        others = f" (other USB ports: {', '.join(port.device for port in usb)})" if usb else ""
        raise OszfmError(f"no {wanted} was found{others}; plug it in, name its --port, or try --port sim")
    return str(fitting[0].device)


def _open_serial(device: str) -> Port:
    import serial

    try:
        port: Port = serial.serial_for_url(
            device, 115200, timeout=READ_TIMEOUT_S, write_timeout=WRITE_TIMEOUT_S, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise OszfmError(_explain(device, error)) from None
    return port


def _explain(device: str, error: Exception) -> str:
    code, text = getattr(error, "errno", None), str(error)
    if code == errno.ENOENT or "FileNotFoundError" in text:  # Windows gives the cause only as text
        return f"there is no port {device}; check the cable, and list the ports with 'mpremote devs'"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{device} is busy; close the terminal or program that has it open"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {device}; join its group (often dialout or uucp) and log in again"
    return f"{device} cannot be opened as a serial port ({text}); check --port"
