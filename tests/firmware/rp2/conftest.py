import pytest

from oszfm.virtual import Oscillator, VirtualPico


@pytest.fixture
def pico():
    boards = []

    def pico(step_s=0.0, **signals):
        inputs = {pin: Oscillator(s) if isinstance(s, int | float) else s for pin, s in signals.items()}
        boards.append(VirtualPico(inputs, step_s=step_s))
        return boards[-1]

    yield pico
    for board in boards:
        board.unplug()
