"""Finding and opening the port that `--port` names."""

import errno
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from oszfm.errors import OszfmError

MICROPYTHON_VENDOR = 0xF055
MICROPYTHON_ON_PICO = 0x2E8A, 0x0005  # Raspberry Pi's other products, such as its debug probe, are not boards
SHORT_NAMES = {"a": "/dev/ttyACM", "u": "/dev/ttyUSB", "c": "COM"}
READ_TIMEOUT_S = 0.02
WRITE_TIMEOUT_S = 10.0
RECEIVE_BUFFER = 1 << 20  # bytes, for two seconds of frames; on Windows pyserial asks for only 4096


class Absent(OszfmError):
    """The board is not there, or has fallen silent."""


class Port(Protocol):
    """A pyserial port, a `VirtualBoard`, or the like. A failure is an `OSError`."""

    def open(self) -> None: ...
    def close(self) -> None: ...
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...


def is_virtual(name: str) -> bool:
    return name == "sim" or name.startswith("sim:")


def is_port(source: object) -> bool:
    """As against a file or an array."""
    if not isinstance(source, str | os.PathLike):
        return hasattr(source, "read") and hasattr(source, "write")
    name = os.fspath(source)
    if os.path.exists(name):
        return stat.S_ISCHR(os.stat(name).st_mode)
    return bool(re.fullmatch(r"auto|sim|([auc]|COM|com)\d+|(sim:|id:|port:|/dev/|\w+://).*", name))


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

    usb = _usb_ports()
    if name == "auto":
        fitting = [
            port
            for port in usb
            if port.vid == MICROPYTHON_VENDOR or (port.vid, port.pid) == MICROPYTHON_ON_PICO
        ]
    else:
        fitting = [port for port in usb if port.serial_number == name.removeprefix("id:")]
    if len(fitting) > 1:
        raise OszfmError(
            f"there are boards on {', '.join(port.device for port in fitting)}; choose with --port"
        )
    if not fitting:
        wanted = "MicroPython board" if name == "auto" else f"board with {name}"
        others = f" (other USB ports: {', '.join(port.device for port in usb)})" if usb else ""
        raise Absent(
            f"no {wanted} was found{others};"
            " plug it in with MicroPython flashed, name its --port, or try --port sim"
        )
    return str(fitting[0].device)


def lasting_name(device: str) -> str:
    """A name for the board that holds when USB starts anew, which may give it another device path."""
    usb = _usb_ports()
    serials = [port.serial_number for port in usb]
    for port in usb:
        if port.device == device and port.serial_number and serials.count(port.serial_number) == 1:
            return f"id:{port.serial_number}"
    return f"port:{device}"


def _usb_ports() -> list[Any]:
    from serial.tools.list_ports import comports

    return sorted((port for port in comports() if port.vid is not None), key=lambda port: port.device)


def _open_serial(device: str) -> Port:
    import serial

    try:
        port: Port = serial.serial_for_url(
            device, 115200, timeout=READ_TIMEOUT_S, write_timeout=WRITE_TIMEOUT_S, exclusive=True
        )
        if hasattr(port, "set_buffer_size"):
            port.set_buffer_size(rx_size=RECEIVE_BUFFER, tx_size=4096)
    except (OSError, ValueError) as error:
        raise _explain(device, error) from None
    return port


def _explain(device: str, error: Exception) -> OszfmError:
    code, text = getattr(error, "errno", None), str(error)
    if code == errno.ENOENT or "FileNotFoundError" in text:  # Windows gives the cause only as text
        return Absent(f"there is no port {device}; check the cable, and list the ports with 'mpremote devs'")
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return OszfmError(f"{device} is busy; close the terminal or program that has it open")
    if code in (errno.EACCES, errno.EPERM):
        return OszfmError(
            f"no permission to open {device}; join its group (often dialout or uucp) and log in again"
        )
    return OszfmError(f"{device} cannot be opened as a serial port ({text}); check --port")
