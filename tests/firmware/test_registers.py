"""Registers against ST's SVD files (from pyOCD), and the board profiles against modm's device data."""

import functools
import importlib.util
import runpy
import zipfile
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import modm_devices
import pytest
from modm_devices.parser import DeviceParser

from oszfm import firmware
from oszfm.virtual.interpreter import Interpreter
from oszfm.virtual.standins import Namespace

REGISTERS = Interpreter({"micropython": Namespace(const=int)}).load("oszfm_board.stm32.registers")
OURS = {name: value for name, value in vars(REGISTERS).items() if name.isupper()}
PROFILES = [SimpleNamespace(**runpy.run_path(str(path))) for path in firmware.profiles().values()]
PROFILES = [profile for profile in PROFILES if profile.FAMILY == "stm32"]


@functools.cache
def svd(name):
    """Addresses, offsets and bit positions under our names."""
    folder = Path(importlib.util.find_spec("pyocd").origin).parent
    with zipfile.ZipFile(folder / "debug/svd/svd_data.zip") as archive:
        peripherals = {
            p.findtext("name"): p for p in ElementTree.fromstring(archive.read(name)).iter("peripheral")
        }
    found = {name: int(p.findtext("baseAddress"), 0) for name, p in peripherals.items()}
    for prefix, source in ("RCC", "RCC"), ("TIM", "TIM5"), ("DMA", "DMA2"), ("ADC", "ADC1"), ("ADC", "C_ADC"):
        for register in peripherals[source].iter("register"):
            name = f"{prefix}_{register.findtext('name').removesuffix('_Input')}"
            found[name] = int(register.findtext("addressOffset"), 0)
            found |= {
                f"{name}_{f.findtext('name')}": int(f.findtext("bitOffset")) for f in register.iter("field")
            }
    return found | {
        "ADC_COMMON": found["C_ADC"],
        "TIM_CCMR1_IC1PSC": found.get("TIM_CCMR1_IC1PSC", found.get("TIM_CCMR1_ICPCS")),
        "TIM_SPACING": (found["TIM5"] - found["TIM2"]) // 3,
        "DMA_STREAM_SPACING": (found["DMA_S7CR"] - found["DMA_S0CR"]) // 7,
    }


def test_every_address_and_bit_is_as_st_describes_it():
    theirs = svd("STM32F41x.svd")  # it covers the F405, which has no RCC_DCKCFGR
    ours = {name: value for name, value in OURS.items() if not name.startswith("RCC_DCKCFGR")}
    assert ours == {name: theirs.get(name) for name in ours}


def test_the_patterns_that_the_drivers_rely_on():
    theirs = svd("STM32F41x.svd")
    for channel in range(4):
        assert theirs[f"TIM_CCR{channel + 1}"] == OURS["TIM_CCR1"] + 4 * channel
        assert theirs[f"TIM_DIER_CC{channel + 1}DE"] == OURS["TIM_DIER_CC1DE"] + channel
        assert theirs[f"TIM_SR_CC{channel + 1}OF"] == OURS["TIM_SR_CC1OF"] + channel
        assert theirs[f"TIM_CCER_CC{channel + 1}E"] == 4 * channel
        assert theirs[f"TIM_CCMR{channel // 2 + 1}_CC{channel + 1}S"] == 8 * (channel % 2)
        assert theirs[f"RCC_APB1ENR_TIM{channel + 2}EN"] == channel
    assert theirs["DMA_HIFCR"] == OURS["DMA_LIFCR"] + 4
    assert [theirs[f"DMA_LIFCR_CFEIF{stream}"] for stream in range(4)] == [0, 6, 16, 22]


@functools.cache
def device(chip):
    for path in Path(modm_devices.__file__).parent.glob(f"**/stm32f4-*{chip[-2:]}*.xml"):
        for found in DeviceParser().parse(str(path)).get_devices():
            if found.partname.startswith(chip.lower()):
                return found
    raise LookupError(chip)


def pin_signals(chip, name):
    (pin,) = (p for p in device(chip).get_driver("gpio")["gpio"] if f"P{p['port'].upper()}{p['pin']}" == name)
    return pin["signal"]


def dma_signals(chip, controller, stream, request):
    (streams,) = (s for s in device(chip).get_driver("dma")["streams"] if s["instance"] == str(controller))
    (found,) = (s for s in streams["stream"] if s["position"] == str(stream))
    return [signal for c in found["channel"] if c["position"] == str(request) for signal in c["signal"]]


@pytest.mark.parametrize("profile", PROFILES, ids=lambda profile: profile.CHIP)
def test_a_profiles_pins_and_streams_exist_on_its_chip(profile):
    assert profile.CAPTURE_TIMER in (2, 5)  # the 32-bit ones
    for pin, channel, stream in profile.CAPTURE_INPUTS:
        capture = {"driver": "tim", "instance": str(profile.CAPTURE_TIMER), "name": f"ch{channel}"}
        assert capture | {"af": str(profile.CAPTURE_ALTERNATE)} in pin_signals(profile.CHIP, pin)
        assert capture in dma_signals(profile.CHIP, 1, stream, profile.CAPTURE_REQUEST)
    adc = {"driver": "adc", "instance": "1"}
    assert adc | {"name": f"in{profile.ADC_CHANNEL}"} in pin_signals(profile.CHIP, profile.ADC_PIN)
    assert adc in dma_signals(profile.CHIP, 2, profile.ADC_STREAM, 0)
