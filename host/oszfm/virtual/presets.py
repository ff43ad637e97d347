"""The virtual boards behind `--port sim`."""

from oszfm.errors import OszfmError
from oszfm.signals import Harmonic, Impact, Scene
from oszfm.virtual.board import VirtualBoard
from oszfm.virtual.inputs import Oscillator

ADC_TONE_HZ = 50_000.0


def wired_to(
    scene: Scene, *, name: str = "PYBV11", cpu_hz: int = 168_000_000, real_time: bool = True
) -> VirtualBoard:
    """A board with the scene's beat on PA1, its reference on PA2, and a steady tone on PB0."""
    inputs = {
        "PA1": Oscillator(scene.beat_cycles),
        "PA2": Oscillator(scene.reference_cycles),
        "PB0": Oscillator(ADC_TONE_HZ),
    }
    return VirtualBoard(inputs, name=name, cpu_hz=cpu_hz, real_time=real_time, step_s=0.002)


def preset(port: str) -> VirtualBoard:
    if port == "sim":
        return wired_to(Harmonic())
    if port == "sim:impact":
        return wired_to(Impact())
    if port == "sim:blackpill":
        return wired_to(Harmonic(), name="WEACT_F411_BLACKPILL", cpu_hz=96_000_000)
    raise OszfmError(f"there is no virtual board {port!r}; choose sim, sim:impact or sim:blackpill")
