"""The virtual board as its host sees it: a serial port with MicroPython's raw REPL behind it."""

import functools
import threading
import time
import weakref
from collections.abc import Callable, Mapping
from typing import Any

from oszfm import firmware
from oszfm.virtual.chip import Chip
from oszfm.virtual.flash import Flash
from oszfm.virtual.inputs import Signal
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace, Vcp, hardware_modules

CTRL_A, CTRL_B, CTRL_C, CTRL_D = 1, 2, 3, 4
RAW_BANNER = "raw REPL; CTRL-B to exit\r\n>"
FREE_HEAP = 76_000  # bytes; about what a pyboard has left with the firmware loaded
STOP_S = 5.0  # the longest wait for firmware that never sleeps
BACKLOG = 256  # unread writes at which time stands still, so that a slow computer loses nothing


class _Reset(BaseException):
    """Unwinds the firmware's thread."""


class VirtualBoard:
    """Pass it wherever a port is asked for, or use it as one: it has `read`, `write` and `close`.

    `inputs` maps pin names to signals. The board runs from the first `open` until `unplug`, never ahead of
    the wall clock if `real_time`. Its sleeps last at least `step_s`; long steps make hours pass quickly.
    """

    def __init__(
        self,
        inputs: Mapping[str, Signal],
        *,
        name: str = "PYBV11",
        cpu_hz: int = 168_000_000,
        real_time: bool = False,
        step_s: float = 0.0,
    ) -> None:
        self.name, self._real_time = name, real_time
        self._clocks = cpu_hz, cpu_hz, cpu_hz // 4, cpu_hz // 2
        self.chip = Chip(dict(inputs), cpu_hz // 2)
        self.flash = Flash()
        self._step = round(step_s * self.chip.timer_hz)
        self._vcp = Vcp(self.chip, cpu_hz)
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._power_up, daemon=True)
        self._pending: BaseException | None = None  # to be raised in the firmware
        self._stall = 0
        self._interruptible = self._plugged = True
        self._cortex: Any = None
        self._at_exit: Any = None
        self._wall = time.monotonic()

    # ---- The host's end of the cable.

    def open(self) -> None:
        self._vcp.connected = True
        if self._thread.ident is None:
            self._thread.start()

    def read(self, size: int) -> bytes:
        """Up to `size` bytes; waits a moment for the first."""
        sent = self._vcp.sent
        with self._changed:
            self._changed.wait_for(lambda: sent or not self._plugged, 0.05)
            if not sent and not self._plugged:
                raise OSError("device disconnected")
            count = len(sent)
            data = b"".join(sent[:count])
            sent[:count] = [data[size:]] if len(data) > size else []
            self._changed.notify_all()
        return data[:size]

    def write(self, data: bytes) -> int:
        with self._changed:
            if not self._plugged:
                raise OSError("device disconnected")
            for byte in data:
                if byte == CTRL_C and self._interruptible:
                    self._pending = KeyboardInterrupt()
                else:
                    self._vcp.received.append(byte)
            self._changed.notify_all()
        return len(data)

    def close(self) -> None:
        with self._changed:
            self._vcp.connected = False
            self._changed.notify_all()

    # ---- Faults to try.

    def stall(self, seconds: float) -> None:
        """Hold up the core while its peripherals run on, as a flash erase does."""
        self._stall = round(seconds * self.chip.timer_hz)

    def block_usb(self, seconds: float) -> None:
        """Take nothing from the board for this much of its time."""
        self._vcp.blocked_until = self.chip.now + round(seconds * self.chip.timer_hz)

    def reset(self) -> None:
        with self._changed:
            self._pending = _Reset()
            self._changed.notify_all()

    def unplug(self) -> None:
        """Returns once the firmware has stopped."""
        self._plugged = False
        self.reset()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(STOP_S)
        if self._at_exit:
            self._at_exit.detach()

    # ---- The board's thread.

    def _power_up(self) -> None:
        raw = False
        while self._plugged:
            try:
                python = self._boot()
                if not raw:
                    self._say(self._run(python, firmware.startup_file("main.py").read_text("utf-8")))
                raw = self._repl(python, raw)
                self._say("MPY: soft reboot\r\n")
            except _Reset:
                self.chip.registers.clear()
                raw = False

    def _boot(self) -> Interpreter:
        if self.chip.dma_running():
            raise RuntimeError("a DMA stream outlived a reset")
        self._vcp.flow, self.chip.origin = 0, None
        return Interpreter(self._standins(), open=self.flash.open, print=self._print)

    def _standins(self) -> dict[str, Any]:
        implementation = Namespace(_build=self.name, version=(1, 25, 0, ""), _mpy=firmware.MPY_VERSION)
        return hardware_modules(self.chip, self._vcp, self._clocks, self._sleep) | {
            "gc": Namespace(collect=lambda: None, mem_alloc=int, mem_free=lambda: FREE_HEAP),
            "micropython": Namespace(
                const=int,
                asm_thumb=self._asm_thumb,
                kbd_intr=self._set_interrupt,
            ),
            "os": self.flash,
            "uctypes": Namespace(addressof=self._address_of),
            "sys": Namespace(modules={}, implementation=implementation, path=["/flash/lib"]),
        }

    def _repl(self, python: Interpreter, raw: bool) -> bool:
        """Until a soft reset; returns whether the REPL is raw. The friendly one only takes control keys."""
        line = bytearray()
        self._say(RAW_BANNER if raw else ">>> ")
        while True:
            byte = self._next_byte()
            if byte in (CTRL_A, CTRL_B):
                raw = byte == CTRL_A
                self._say(RAW_BANNER if raw else "\r\n>>> ")
            elif byte == CTRL_D:
                self._say("OK" * raw)
                if not (raw and line):
                    return raw
                self._say("\x04" + self._run(python, line.decode("utf-8", "replace")) + "\x04>")
            if byte <= CTRL_D:
                line.clear()
            else:
                line.append(byte)

    def _next_byte(self) -> int:
        with self._changed:
            self._changed.wait_for(lambda: self._vcp.received or self._pending)
        try:
            self._raise_pending()
        except KeyboardInterrupt:
            return CTRL_C
        return self._vcp.received.pop(0)

    def _run(self, python: Interpreter, source: str) -> str:
        """The traceback, if any."""
        try:
            python.execute(source)
        except (Exception, KeyboardInterrupt) as error:
            name = "ImportError" if isinstance(error, ImportError) else type(error).__name__
            return f"Traceback (most recent call last):\r\n{name}: {error}\r\n"
        return ""

    def _sleep(self, clocks: int) -> None:
        self._pass(max(clocks, self._step))

    def _advance(self, clocks: int) -> None:
        self.chip.now += clocks

    def _pass(self, clocks: int) -> None:
        """Let this much of the board's time go by, and the host have its turn."""
        stall, self._stall = self._stall, 0
        self.chip.now += stall
        self._advance(clocks)
        clocks += stall
        vcp = self._vcp
        with self._changed:
            if vcp.sent:
                self._changed.notify_all()
            self._changed.wait_for(
                lambda: (vcp.connected and len(vcp.sent) < BACKLOG) or self._pending, self._nap()
            )
            if self._real_time:
                self._wall = max(self._wall + clocks / self.chip.timer_hz, time.monotonic() - 0.05)
                self._changed.wait_for(lambda: self._pending, self._wall - time.monotonic())
        self._raise_pending()

    def _nap(self) -> float | None:
        """How long time may stand still: until the host reads, or briefly if there is no host."""
        return None if self._vcp.connected else 0.02

    def _raise_pending(self) -> None:
        with self._changed:
            pending, self._pending = self._pending, None
        if pending:
            raise pending

    def _set_interrupt(self, character: int) -> None:
        self._interruptible = character == CTRL_C

    def _asm_thumb(self, function: Callable[..., Any]) -> Any:
        routine = self._core().asm_thumb(function)

        @functools.wraps(routine, updated=())
        def call(*arguments: Any) -> Any:
            self.chip.settle()  # the routine gets copies of the rings, which must agree with the registers
            return routine(*arguments)

        return call

    def _address_of(self, buffer: Any) -> int:
        address: int | None = self._core().address_of(buffer)
        if address is None:
            address = self.chip.address_of(buffer)
            self._core().pin(buffer, address)
        return address

    def _core(self) -> Any:
        from oszfm.virtual.cortex import Cortex

        if not self._cortex:
            self._cortex = Cortex(lambda address: self.chip.read(address))
            # At exit Unicorn frees its engine, even under a running thread. Later finalizers go first.
            self._at_exit = weakref.finalize(self._cortex, self.unplug)
        return self._cortex

    def _print(self, *values: object) -> None:
        self._say(" ".join(map(str, values)) + "\r\n")

    def _say(self, text: str) -> None:
        with self._changed:
            self._vcp.write(text.encode())
            self._changed.notify_all()
