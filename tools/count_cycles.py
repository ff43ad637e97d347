"""Count the core cycles of the Thumb-2 code that mpy-cross emits: `python tools/count_cycles.py`.

Every executed instruction is charged as the Cortex-M4's timing table has it, with no wait states. Where the
table gives a range, a taken branch refills the pipeline in 2 cycles and a division takes 8.
"""

import argparse
from collections.abc import Callable
from typing import Any

import capstone
import numpy as np
import unicorn
from capstone import arm_const as arm

from oszfm.signals import Harmonic
from oszfm.virtual import Oscillator
from oszfm.virtual.cortex import Cortex
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace
from oszfm_kernel import wire
from oszfm_kernel.settings import Settings

TIMER_HZ = 84_000_000
BATCH = 1500  # edges: a millisecond's worth
REFILL, DIVIDE = 2, 8
SINGLE = {
    arm.ARM_INS_LDR,
    arm.ARM_INS_LDRH,
    arm.ARM_INS_LDRB,
    arm.ARM_INS_STR,
    arm.ARM_INS_STRH,
    arm.ARM_INS_STRB,
}
DOUBLE = {arm.ARM_INS_LDRD, arm.ARM_INS_STRD}
MULTIPLE = {arm.ARM_INS_LDM, arm.ARM_INS_LDMDB, arm.ARM_INS_STM, arm.ARM_INS_PUSH, arm.ARM_INS_POP}


class CycleCounter:
    """The Thumb engine on an emulated core. `cycles` grows as its functions run."""

    def __init__(self) -> None:
        cortex = Cortex()
        micropython = Namespace(const=int, asm_thumb=cortex.asm_thumb)
        self.engine = Interpreter({"micropython": micropython}).load("oszfm_board.thumb")
        self.cycles = 0
        self._disassembler = capstone.Cs(
            capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS
        )
        self._costs: dict[tuple[int, int], int] = {}
        self._fall_through = 0
        cortex.engine.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)

    def of(self, function: Callable[..., Any], *arguments: Any) -> tuple[int, Any]:
        """The cycles that a call takes, and its result."""
        before = self.cycles
        result = function(*arguments)
        return self.cycles - before, result

    def _on_block(self, engine: unicorn.Uc, address: int, size: int, _data: object) -> None:
        if (address, size) not in self._costs:
            self._costs[address, size] = self.cost(bytes(engine.mem_read(address, size)))
        self.cycles += self._costs[address, size] + REFILL * (address != self._fall_through)
        self._fall_through = address + size

    def cost(self, code: bytes) -> int:
        """Of straight-line code. An instruction that an IT block skips is charged in full."""
        cycles, pipelined = 0, False
        for instruction in self._disassembler.disasm(code, 0):
            if instruction.id in SINGLE:
                cycles += 1 if pipelined else 2
            elif instruction.id in MULTIPLE:
                cycles += 2 + instruction.op_str.partition("{")[2].count(",")
            else:
                cycles += (
                    3 if instruction.id in DOUBLE else DIVIDE if instruction.id == arm.ARM_INS_UDIV else 1
                )
            pipelined = instruction.id in SINGLE
        return cycles


def per_update(counter: CycleCounter, ticks: Any, n: int, m: int) -> tuple[float, float]:
    """Cycles for each estimate: in the kernel, and in packing it into a frame with its CRC."""
    engine, data = counter.engine, ticks.astype("<u4").tobytes()
    fitter, frame = engine.Fitter(Settings(n, m)), bytearray(wire.MAX_FRAME)
    kernel = framing = at = 0
    while at < len(ticks):
        cycles, at = counter.of(fitter.feed, data, at, min(at + BATCH, len(ticks)))
        kernel += cycles
        while fitter.waiting():
            cycles, length = counter.of(fitter.pack, frame, wire.HEADER_SIZE)
            framing += cycles + counter.of(engine.seal, frame, 0, wire.ESTIMATES, length)[0]
    updates = len(ticks) / m
    return kernel / updates, framing / updates


def per_sample(counter: CycleCounter) -> float:
    data = Oscillator(50_000.0).samples(0, 84, 10_000, TIMER_HZ)
    detector, before, at = counter.engine.new_detector(), counter.cycles, 0
    detector.start(84, 2000, 0)
    while at < len(data) // 2:
        at = detector.feed(data, at, len(data) // 2)
    return (counter.cycles - before) / at


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    counter = CycleCounter()
    beat = (Oscillator(Harmonic().beat_cycles).edges(0, 0.02, 1) * TIMER_HZ).astype(np.int64)
    random = np.random.default_rng(0)
    glitches = random.integers(0, beat[-1], len(beat) // 100)
    print(f"{'1.4 to 1.6 MHz, ticks of 84 MHz':36}{'per update':>12}{'per edge':>10}{'framing':>10}")
    for label, ticks, n, m in (
        ("N=180 M=90", beat, 180, 90),
        ("N=1800 M=90", beat, 1800, 90),
        ("N=500 M=80", beat, 500, 80),
        ("N=10000 M=5000", beat, 10_000, 5000),
        (
            "N=180 M=90, 25 ns of jitter",
            beat + 20 + np.round(random.normal(0, 2.1, len(beat))).astype(int),
            180,
            90,
        ),
        ("N=180 M=90, 1% glitches", np.sort(np.concatenate((beat, glitches))), 180, 90),
    ):
        kernel, framing = per_update(counter, ticks, n, m)
        print(f"{label:36}{kernel:12.0f}{kernel / m:10.1f}{framing:10.0f}")
    print(f"ADC detector: {per_sample(counter):.1f} cycles per sample")


if __name__ == "__main__":
    main()
