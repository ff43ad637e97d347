"""Finding out which board this is. Also runs on MicroPython."""

from tests.firmware.bench import Bench
from tests.portable import refusal

DCKCFGR = 0x4002_388C


def test_clocks_are_read_at_run_time():
    assert Bench().load("measuring.board").Board().timer_hz == 84_000_000
    assert Bench(cpu_hz=120_000_000).load("measuring.board").Board().timer_hz == 60_000_000
    bench = Bench("WEACT_F411_BLACKPILL-V31_XTAL_8M", 96_000_000)
    assert bench.load("measuring.board").Board().timer_hz == 48_000_000
    bench.chip.registers[DCKCFGR] = 1 << 24
    assert bench.load("measuring.board").Board().timer_hz == 96_000_000


def test_an_unknown_board_hears_of_the_known_ones():
    message = refusal(Bench("NUCLEO_F446RE").load("measuring.board").Board)
    assert "NUCLEO_F446RE" in message
    assert "PYBV11" in message
