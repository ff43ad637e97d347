"""Count the core cycles of the Thumb-2 code that mpy-cross emits: `python tools/count_cycles.py`.

Each figure is given two ways. By the table, every executed instruction is charged as the Cortex-M4's timing
table has it; where that gives a range, a taken branch refills the pipeline in 2 cycles and a division takes
8. From SRAM, where MicroPython puts it, straight-line code also takes at least a cycle for each 16 bits
fetched and each word of data, and a taken branch one more. That rule is the Cortex-M3 manual's.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import capstone
import numpy as np
import unicorn
from capstone import arm_const as arm

from oszfm.arrays import Floats
from oszfm.signals import Harmonic
from oszfm.virtual import Oscillator
from oszfm.virtual.cortex import Cortex
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace
from oszfm_kernel import wire
from oszfm_kernel.settings import Settings

TIMER_HZ = 84_000_000
SECONDS = 0.1
RANGE_BYTES = 8  # that the link puts ahead of a compact payload
REFILL, DIVIDE = 2, 8
SINGLE = {getattr(arm, f"ARM_INS_{name}{size}") for name in ("LDR", "STR") for size in ("", "H", "B")}
DOUBLE = {arm.ARM_INS_LDRD, arm.ARM_INS_STRD, arm.ARM_INS_TBB}
MULTIPLE = {arm.ARM_INS_LDM, arm.ARM_INS_LDMDB, arm.ARM_INS_STM, arm.ARM_INS_PUSH, arm.ARM_INS_POP}


class CycleCounter:
    """The Thumb engine on an emulated core. Cycles come in pairs: by the table, and from SRAM."""

    def __init__(self) -> None:
        cortex = Cortex()
        micropython = Namespace(const=int, asm_thumb=cortex.asm_thumb)
        self.engine = Interpreter({"micropython": micropython}).load("oszfm_board.thumb")
        self._table = self._sram = 0
        self._disassembler = capstone.Cs(
            capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS
        )
        self._costs: dict[tuple[int, int], tuple[int, int]] = {}
        self._fall_through = 0
        cortex.engine.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)

    def of(self, function: Callable[..., Any], *arguments: Any) -> tuple[Floats, Any]:
        """The cycles that a call takes, and its result."""
        self._table = self._sram = 0
        result = function(*arguments)
        return np.array([self._table, self._sram], np.float64), result

    def _on_block(self, engine: unicorn.Uc, address: int, size: int, _data: object) -> None:
        if (address, size) not in self._costs:
            self._costs[address, size] = self.cost(bytes(engine.mem_read(address, size)))
        table, sram = self._costs[address, size]
        jumped, self._fall_through = address != self._fall_through, address + size
        self._table += table + REFILL * jumped
        self._sram += sram + (REFILL + 1) * jumped

    def cost(self, code: bytes) -> tuple[int, int]:
        """Of straight-line code. An instruction that an IT block skips is charged in full."""
        cycles, bus, pipelined = 0, len(code) // 2, False
        for instruction in self._disassembler.disasm(code, 0):
            words = (instruction.id in SINGLE) + 2 * (instruction.id in DOUBLE)
            if instruction.id in MULTIPLE:
                words = 1 + instruction.op_str.partition("{")[2].count(",")
            cycles += DIVIDE if instruction.id == arm.ARM_INS_UDIV else 1 + words
            cycles -= pipelined and instruction.id in SINGLE
            bus, pipelined = bus + words, instruction.id in SINGLE
        return cycles, max(cycles, bus)


def per_update(counter: CycleCounter, edges_s: Floats, settings: Settings) -> tuple[Floats, Floats, float]:
    """For each estimate: cycles in the kernel; cycles to pack and seal it; and its bytes, framing included.

    The fitter is fed a millisecond at a time, and a frame is made once there is enough for one.
    """
    engine, captured = counter.engine, np.sort(edges_s)[:: settings.divider]
    data = (captured * TIMER_HZ).astype(np.int64).astype("<u4").tobytes()
    fitter, frame = engine.Fitter(settings), bytearray(wire.MAX_FRAME)
    fitter.configure(settings, compact=True)
    kernel, framing, size, at = np.zeros(2), np.zeros(2), 0, 0
    for stop in np.searchsorted(captured, np.arange(0.001, captured[-1] + 0.001, 0.001)).tolist():
        while at < stop:
            cycles, at = counter.of(fitter.feed, data, at, stop)
            kernel += cycles
            due = at == len(captured) or fitter.state[engine.fitter.WRITTEN] >= engine.fitter.FRAME_FULL
            while due and fitter.waiting():
                cycles, length = counter.of(fitter.pack, frame, wire.HEADER_SIZE + RANGE_BYTES)
                framing += cycles + counter.of(engine.seal, frame, 0, 0, RANGE_BYTES + length)[0]
                size += RANGE_BYTES + length + wire.OVERHEAD
    updates = len(captured) / settings.m
    return kernel / updates, framing / fitter.sequence(0), size / fitter.sequence(0)


def per_sample(counter: CycleCounter, signal_hz: float) -> Floats:
    data = Oscillator(signal_hz).samples(0, 84, 10_000, TIMER_HZ)
    detector, total, at = counter.engine.new_detector(), np.zeros(2), 0
    detector.start(84, 2000, 0)
    while at < len(data) // 2:
        cycles, at = counter.of(detector.feed, data, at, len(data) // 2)
        total += cycles
    return total / at


def signals() -> Iterator[tuple[str, Floats, Settings]]:
    random = np.random.default_rng(0)
    beat = Oscillator(Harmonic().beat_cycles).edges(0, SECONDS, 1) + 1e-6

    def tone(hz: float) -> Floats:
        return np.arange(1, hz * SECONDS) / hz

    def jittered(edges_s: Floats, jitter_ns: float) -> Floats:
        return edges_s + random.normal(0, jitter_ns * 1e-9, len(edges_s))

    def glitched(edges_s: Floats) -> Floats:
        return np.append(edges_s, random.uniform(0, SECONDS, len(edges_s) // 100))

    usual = Settings(180, 90)
    yield "1.4 to 1.6 MHz", beat, usual
    yield "  25 ns of jitter", jittered(beat, 25), usual
    yield "  1% glitches", glitched(beat), usual
    yield "  N=1800", beat, Settings(1800, 90)
    yield "  N=10000 M=5000", beat, Settings(10_000, 5000)
    yield "  N=100 M=50", beat, Settings(100, 50)
    yield "  N=100 M=50, 25 ns", jittered(beat, 25), Settings(100, 50)
    yield "  N=500 M=80", beat, Settings(500, 80)
    yield "  N=16 M=8", beat, Settings(16, 8)
    yield "  divider 2", beat, Settings(180, 90, 2)
    yield "1.77 MHz, 25 ns", jittered(tone(1.77e6), 25), usual
    yield "1.77 MHz, 10 ns, N=500 M=80", jittered(tone(1.77e6), 10), Settings(500, 80)
    yield "2.95 MHz, 20 ns", jittered(tone(2.95e6), 20), usual
    yield "0.55 MHz, 20 ns", jittered(tone(0.55e6), 20), usual
    yield "100 kHz", tone(100_123), usual
    yield "2 MHz, 3 ns, divider 8", jittered(tone(2e6), 3), Settings(180, 90, 8)
    yield "3.7 MHz, 3 ns, divider 8", jittered(tone(3.7e6), 3), Settings(180, 90, 8)
    yield "24.8 MHz, 1 ns, divider 8", jittered(tone(24.8e6), 1), Settings(180, 90, 8)
    yield "  1% glitches", glitched(jittered(tone(24.8e6), 1)), Settings(180, 90, 8)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    counter = CycleCounter()
    print(
        f"{'N=180, M=90, 84 MHz ticks':30}{'per update':>14}{'per edge':>14}{'pack and CRC':>14}{'bytes':>7}"
    )
    print(f"{'':30}{'  table   SRAM' * 3}")
    for label, edges_s, settings in signals():
        kernel, framing, size = per_update(counter, edges_s, settings)
        figures = (
            f"{a:7.{places}f}{b:7.{places}f}"
            for (a, b), places in ((kernel, 0), (kernel / settings.m, 1), (framing, 0))
        )
        print(f"{label:30}{''.join(figures)}{size:7.1f}")
    for samples in 500, 20, 4.1:
        table, sram = per_sample(counter, 1e6 / samples)
        print(f"ADC detector, {samples} samples to a period: {table:.1f} and {sram:.1f} cycles per sample")


if __name__ == "__main__":
    main()
