"""The hand-written parts of the Thumb engine: raw opcodes, and constants that repeat another module's."""

import ast
import re

import capstone
import pytest

from oszfm.link import firmware
from oszfm.link.mpy import thumb_functions
from oszfm_kernel import detector, estimate, gate, settings, wire

MODULES = firmware.modules()
SOURCES = [path for name, path in MODULES.items() if "asm_thumb" in path.read_text() and "thumb." in name]
DISASSEMBLER = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
DISASSEMBLER.syntax = capstone.CS_OPT_SYNTAX_NOREGNAME


def constants(path):
    found = {}
    for name, expression in re.findall(r"^(\w+) = const\((.*?)\)(?:  #.*)?$", path.read_text(), re.MULTILINE):
        found[name] = eval(expression, {}, found)
    return found


def canonical(text, names):
    text = re.sub(r"\b_[A-Z]\w*", lambda match: str(names[match[0]]), text)
    text = re.sub(r"#(-?\w+)", lambda match: f"#{int(match[1], 0) % 2**32}", text)
    return text.replace(".w", "").replace("r13", "sp").replace("r14", "lr").replace("ldrhi", "ldr").strip()


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.stem)
def test_every_raw_opcode_is_its_mnemonic_and_reaches_the_mpy(path):
    lines = [line for line in path.read_text().splitlines() if line.lstrip().startswith("data(")]
    emitted, names = b"".join(thumb_functions(path).values()), constants(path)
    assert lines
    for line in lines:
        halves, mnemonic = re.fullmatch(r" +data\(2, (.*)\)  # ([^;]*).*", line).groups()
        code = b"".join(int(half, 16).to_bytes(2, "little") for half in halves.split(","))
        (instruction,) = DISASSEMBLER.disasm(code, 0)
        assert instruction.size == len(code)
        assert canonical(f"{instruction.mnemonic} {instruction.op_str}", {}) == canonical(mnemonic, names)
        assert code in emitted


def test_no_float_is_used_on_the_board():
    for path in MODULES.values():
        for node in ast.walk(ast.parse(path.read_text())):
            assert not isinstance(node, ast.Div), path
            assert not isinstance(getattr(node, "value", None), float), path


@pytest.mark.parametrize(
    ("module", "originals"),
    [
        ("thumb.fitter", (gate, settings, estimate)),
        ("thumb.detector", (detector,)),
        ("thumb.express", (wire, "ring", "outbox")),
        ("plan", (detector,)),
        ("adc_input", (detector,)),
    ],
)
def test_repeated_constants_equal_their_originals(module, originals):
    known = {}
    for original in originals:
        values = (
            constants(MODULES[f"oszfm_board.{original}"]) if isinstance(original, str) else vars(original)
        )
        known |= {name.lstrip("_"): value for name, value in values.items()}
    known["PROBATION_CYCLES"] = known.pop("PROBATION", None)
    copies = {
        name[1:]: value
        for name, value in constants(MODULES[f"oszfm_board.{module}"]).items()
        if name[1:] in known
    }
    assert copies
    assert copies == {name: known[name] for name in copies}
