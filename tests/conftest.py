import pytest
from hypothesis import settings

from oszfm.virtual import Oscillator, VirtualBoard

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--port", help="run tests/board on this board instead of a virtual one")


@pytest.fixture
def wire_up():
    """Make virtual boards: `wire_up(PA1=1.5e6)`. A number is a steady frequency; options pass through."""
    boards = []

    def wire_up(**arguments):
        pins = {name: arguments.pop(name) for name in list(arguments) if name.startswith("P")}
        inputs = {
            pin: Oscillator(value) if isinstance(value, int | float) else value for pin, value in pins.items()
        }
        boards.append(VirtualBoard(inputs, **({"step_s": 0.002} | arguments)))
        return boards[-1]

    yield wire_up
    for board in boards:
        board.unplug()
