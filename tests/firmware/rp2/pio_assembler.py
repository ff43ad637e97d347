"""A stand-in for `rp2.asm_pio`, from the RP2350 datasheet's encodings, for the instructions that we use.

The board suite checks that MicroPython's own assembler gives the same words.
"""

from types import SimpleNamespace

from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace

JMP, WAIT, OUT, PUSH, MOV, IRQ, SET = 0x0000, 0x2000, 0x6000, 0x8000, 0xA000, 0xC000, 0xE000
OPERANDS = {"x": 1, "y": 2, "null": 3, "isr": 6, "osr": 7, "noblock": 0, "clear": 0x40}
CONDITIONS = {"x_dec": 2, "y_dec": 4, "pin": 6, "not_osre": 7}


class Program:
    def __init__(self, function):
        self.words, self.wrap_target, labels, jumps = [], 0, {}, {}

        def emit(word):
            self.words.append(word)
            return SimpleNamespace(delay=lambda clocks: self.words.append(self.words.pop() | clocks << 8))

        def jmp(*arguments):
            *condition, jumps[len(self.words)] = arguments
            emit(JMP | sum(condition) << 5)

        def irq(*arguments):
            emit(IRQ | sum(arguments))

        names = OPERANDS | CONDITIONS
        names |= {
            "label": lambda name: labels.update({name: len(self.words)}),
            "wrap_target": lambda: setattr(self, "wrap_target", len(self.words)),
            "jmp": jmp,
            "wait": lambda level, source, at: emit(WAIT | level << 7 | (2 if source is irq else 1) << 5 | at),
            "out": lambda target, bits: emit(OUT | target << 5 | bits),
            "push": lambda _noblock: emit(PUSH),
            "pull": lambda: emit(PUSH | 0xA0),
            "mov": lambda target, source: emit(MOV | target << 5 | source),
            "invert": lambda source: source | 8,
            "irq": irq,
            "set": lambda target, value: emit(SET | target << 5 | value),
        }
        function.__globals__.update(names)
        function()
        for address, name in jumps.items():
            self.words[address] |= labels[name]


def programs():
    rp2 = Namespace(
        asm_pio=lambda **_: Program,
        asm_pio_encode=lambda text, _: text,
    )
    return Interpreter({"rp2": rp2, "micropython": Namespace(const=int)}).load("oszfm_board.rp2.programs")
