"""Running the cases on a board."""

import platform
import re
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from oszfm import __version__, firmware
from oszfm.errors import OszfmError
from oszfm.link.install import check_board
from oszfm.link.ports import Port, is_virtual
from oszfm.link.repl import ENDING, BoardError, Identity, Repl, board_error, connect
from oszfm.link.stream import FIRST_FRAME_S
from oszfm.selftest.cases import CUES, Case, cases
from oszfm.selftest.judge import judge
from oszfm.selftest.report import Outcome, Report

SECONDS = 0.2, 20  # a case needs some windows on each side of a cue, and its frames are kept in memory
SLOW_USB = 300_000  # bytes a second; the firmware plans on this much or more
PYBOARD_PINS = {"PA0": "X1", "PA1": "X2", "PA2": "X3", "PA3": "X4"}
FINISHED = re.compile(rb"stall (\d+)\r\n\x04\x04>\Z")
TAIL = 4096  # bytes, in which to look for that or a traceback

# This runs on the board.
READ_DIGEST = """
try:
    with open({path!r}, "rb") as file:
        file.seek(-{size}, 2)
        digest = file.read()
except OSError:
    digest = b""
"""


def selftest(
    port: str | Port = "auto", *, seconds: float = 1.0, report: Callable[[str], None] | None = None
) -> Report:
    """Each case runs for `seconds`. `report` hears its name as it begins.

    It raises if a pin is in use or a jumper is missing, before it drives any against another source.
    """
    if not SECONDS[0] <= seconds <= SECONDS[1]:
        raise OszfmError(f"--seconds is {seconds:g}; give from {SECONDS[0]} to {SECONDS[1]}")
    with ExitStack() as stack:
        if isinstance(port, str) and is_virtual(port):
            from oszfm.virtual.loopback import looped

            port = board = looped(port)
            stack.callback(board.unplug)
        session = _Session(stack.enter_context(connect(port)), round(1000 * seconds))
        channels, advice = session.check_pins()
        outcomes = []
        for case in cases(session.timer_hz, channels, generators=1 if session.output else 2):
            if report:
                report(case.name)
            outcomes.append(session.run(case))
        sent, received, rate = session.flood()
        versions = session.versions()
    faults = [f"USB delivered {received} of {sent} bytes; try another cable"] * (received != sent)
    advice += ["USB is slower than the firmware plans for; try a port with no hub"] * (rate < SLOW_USB)
    advice += ["the firmware is not this program's; run 'oszfm install'"] * ("other" in versions["firmware"])
    return Report(versions, outcomes, rate, faults, advice)


class _Session:
    def __init__(self, repl: Repl, duration_ms: int) -> None:
        self._repl, self._duration_ms = repl, duration_ms
        self._identity: Identity = repl.identify()
        self._profile = firmware.profile(check_board(self._identity))
        repl.require_firmware()
        self._load()
        self.timer_hz, self._pins, self.output, self._revision = self._ask(
            "(Board().timer_hz, PINS, OUTPUT, revision())"
        )

    def check_pins(self) -> tuple[int, list[str]]:
        """How many channels the generator reaches, and advice."""
        if driven := self._ask("driven()"):
            names = " and ".join(map(self._name, driven))
            raise OszfmError(f"something else drives {names}; disconnect it, and run the self-test again")
        first, second = map(self._name, self._pins)
        wired = self._ask("wired()")
        if not wired[0]:
            raise OszfmError(
                f"put a jumper from {self._name(self.output)} to {first}, and run the self-test again"
            )
        if not wired[1]:
            return 1, [f"channel 2 was not tried; for that, join {second} to the jumper too"]
        return 2, []

    def run(self, case: Case) -> Outcome:
        self._repl.enter()  # for a heap such as a stream has
        self._load()
        cues = [round(cue * self._duration_ms) for cue in CUES if case.step_to or case.glitch]
        request = "timer", len(case.periods), "auto", case.n, case.n // 2, 0, None, 0 if case.glitch else None
        self._repl.start(
            "from oszfm_board import stream\n"  # before the pins are driven
            f"Watch(Generator({list(case.periods)}), {cues}, {case.step_to})"
            f".stream({request}, {self._duration_ms}, {not case.at_limit})"
        )
        try:
            data, stall_us = self._frames()
            return judge(case, data, self.timer_hz, stall_us)
        except BoardError as error:
            refused = case.at_limit and error.cause.startswith(("ValueError", "MemoryError"))
            frequencies = [self.timer_hz / period for period in case.periods]
            return Outcome(
                case.name,
                frequencies,
                faults=[error.message] * (not refused),
                advice=[error.message] * refused,
            )

    def flood(self) -> tuple[int, int, int]:
        """The bytes that the board sent at full speed, those that came, and their rate."""
        duration_ms = self._duration_ms // 4
        dots, _, sent = self._repl.run(f"flood({self._profile.FAMILY!r}, {duration_ms})").rpartition(" ")
        return int(sent), dots.count("."), 1000 * dots.count(".") // duration_ms

    def versions(self) -> dict[str, str]:
        path = f"{self._profile.ROOT}/lib/_oszfm.bin"
        digest = self._ask("digest", READ_DIGEST.format(path=path, size=firmware.DIGEST_BYTES))
        same = digest == firmware.source_digest(self._profile.FAMILY)
        return {
            "board": self._identity.board,
            "chip": f"{self._profile.CHIP} revision {self._revision:#x}",
            "micropython": self._identity.version,
            "oszfm": __version__,
            "firmware": f"{digest.hex()}{'' if same else ', of some other version'}"
            if digest
            else "from source",
            "system": f"{platform.system()} {platform.release()} on {platform.machine()}",
            "python": platform.python_version(),
        }

    def _load(self) -> None:
        for name in self._profile.FAMILY, "watch":
            self._repl.load(firmware.selftest_file(f"{name}.py"))

    def _ask(self, expression: str, setup: str = "") -> Any:
        return self._repl.evaluate(expression, setup)

    def _name(self, pin: int | str) -> str:
        """As it is printed on the board."""
        if isinstance(pin, int):
            return f"GP{pin}"
        return PYBOARD_PINS.get(pin, pin) if self._identity.board.startswith("PYB") else pin.removeprefix("P")

    def _frames(self) -> tuple[bytes, int]:
        """All that comes until the case ends, and its longest stall. Decoding waits, lest USB be held up."""
        data, heard = bytearray(), time.monotonic()
        while time.monotonic() - heard < FIRST_FRAME_S:
            if piece := self._repl.read():
                data += piece
                heard = time.monotonic()
            elif finished := FINISHED.search(data[-TAIL:]):
                return bytes(data[: -len(finished[0])]), int(finished[1])
            elif (ending := ENDING.search(data[-TAIL:])) and ending[1]:
                raise board_error(bytes(ending[1]))
        raise OszfmError(
            "the board stopped sending; it was reset or hangs, so check its power and start again"
        )
