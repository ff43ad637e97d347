"""The virtual boards behind `--port sim`."""

from oszfm.errors import OszfmError
from oszfm.signals import Harmonic, Impact, Scene
from oszfm.virtual.board import VirtualBoard
from oszfm.virtual.inputs import Oscillator, Signal
from oszfm.virtual.pico import VirtualPico

ADC_TONE_HZ = 50_000.0
COUNTED_HZ = 1_000_000.123, 10e6  # a signal, and a standard
FAST_CRYSTAL = 1 + 17.3e-6
OFF_TICK = 0.005  # cycles; a reference on the very ticks would be rounded either way by the floats' last bit
OTHER_AXES = 0.5, -0.25  # how far the second and the third axis move, for each step of the first


def signals(scene: Scene) -> list[Signal]:
    """For the four channels and then the ADC: the beat, the reference, two more axes, and a steady tone."""

    def axis(share: float) -> Signal:
        return Oscillator(lambda t: share * scene.beat_cycles(t) + (1 - share) * scene.reference_cycles(t))

    first = [Oscillator(scene.beat_cycles), Oscillator(lambda t: scene.reference_cycles(t) + OFF_TICK)]
    return [*first, *map(axis, OTHER_AXES), Oscillator(ADC_TONE_HZ)]


def wired_to(
    scene: Scene, *, name: str = "PYBV11", cpu_hz: int = 168_000_000, real_time: bool = True
) -> VirtualBoard:
    """An STM32 board with the scene on its inputs."""
    inputs = dict(zip(("PA1", "PA2", "PA3", "PA0", "PB0"), signals(scene), strict=True))
    return VirtualBoard(inputs, name=name, cpu_hz=cpu_hz, real_time=real_time, step_s=0.002)


def pico_wired_to(scene: Scene, *, real_time: bool = True) -> VirtualBoard:
    inputs = dict(zip(("GP2", "GP3", "GP4", "GP5", "GP26"), signals(scene), strict=True))
    return VirtualPico(inputs, real_time=real_time)


def preset(port: str) -> VirtualBoard:
    if port == "sim":
        return wired_to(Harmonic())
    if port == "sim:impact":
        return wired_to(Impact())
    if port == "sim:blackpill":
        return wired_to(Harmonic(), name="WEACT_F411_BLACKPILL", cpu_hz=96_000_000)
    if port == "sim:pico2":
        return pico_wired_to(Harmonic())
    if port == "sim:counter":
        inputs = {
            pin: Oscillator(hz / FAST_CRYSTAL) for pin, hz in zip(("GP2", "GP3"), COUNTED_HZ, strict=True)
        }
        return VirtualPico(inputs, real_time=True)
    raise OszfmError(
        f"there is no virtual board {port!r}; choose sim, sim:impact, sim:counter, sim:blackpill or sim:pico2"
    )
