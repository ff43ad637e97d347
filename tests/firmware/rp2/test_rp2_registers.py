"""The RP2350's registers against its SVD file, and the profiles' pins.

No package ships that file. Name it in RP2350_SVD: the Pico SDK has it as src/rp2350/hardware_regs/RP2350.svd.
"""

import os
from xml.etree import ElementTree

import pytest

from oszfm import firmware
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace

REGISTERS = Interpreter({"micropython": Namespace(const=int)}).load("oszfm_board.rp2.registers")
OURS = {name: value for name, value in vars(REGISTERS).items() if name.isupper()}
PROFILES = [name for name in firmware.profiles() if firmware.profile(name).FAMILY == "rp2"]


def registers(parent, prefix="", base=0):
    """Each register's name, offset and element. The Rust crate's copy of the file has arrays of them."""
    for element in parent:
        name, step = element.findtext("name", ""), int(element.findtext("dimIncrement", "0"), 0)
        for index in (
            range(int(element.findtext("dim", "1"))) if element.tag in ("register", "cluster") else ()
        ):
            offset = base + int(element.findtext("addressOffset"), 0) + index * step
            spelled = name.replace("%s", str(index))
            if element.tag == "cluster":
                yield from registers(element, spelled, offset)
            else:
                yield (f"{prefix}_{spelled.partition('_')[2]}" if prefix else spelled), offset, element


def described(path):
    """Addresses, offsets, bit positions and enumerated values under our names."""
    found = {}
    for peripheral in ElementTree.parse(path).iter("peripheral"):
        prefix = peripheral.findtext("name")
        found[prefix] = int(peripheral.findtext("baseAddress"), 0)
        for name, offset, register in registers(peripheral.findall("registers/*")):
            name = f"{prefix}_{name}".replace("EP_BUFFER_CONTROL4", "EP2_IN_BUFFER_CONTROL")
            found[name] = offset
            for field in register.iter("field"):
                found[f"{name}_{field.findtext('name')}"] = int(
                    field.findtext("bitRange")[1:-1].split(":")[1]
                )
                for value in field.iter("enumeratedValue") if prefix == "DMA" else ():
                    kind = field.findtext("name").removesuffix("_SEL")
                    found[f"{kind}_{value.findtext('name')}"] = int(value.findtext("value"), 0)
    return found | {
        "DMA_CH_SPACING": found["DMA_CH1_READ_ADDR"],
        "PIO_SPACING": (found["PIO2"] - found["PIO0"]) // 2,
        "PIO0_SM_SPACING": (found["PIO0_SM3_SHIFTCTRL"] - found["PIO0_SM0_SHIFTCTRL"]) // 3,
        "TREQ_PIO_SPACING": found["TREQ_PIO1_RX0"] - found["TREQ_PIO0_RX0"],
    }


@pytest.mark.skipif("RP2350_SVD" not in os.environ, reason="RP2350_SVD names no SVD file")
def test_every_address_and_bit_is_as_raspberry_pi_describes_it():
    theirs = described(os.environ["RP2350_SVD"])
    assert {name: theirs.get(name) for name in OURS} == OURS


@pytest.mark.parametrize("name", PROFILES)
def test_a_profiles_pins_are_free_on_the_header(name):
    profile = firmware.profile(name)
    assert set(profile.CAPTURE_INPUTS) <= set(range(23))  # the board itself uses GP23 to GP25 and GP29
    assert len(set(profile.CAPTURE_INPUTS)) == 4
    assert profile.ADC_PIN in (26, 27, 28)
