"""The serial console, as a person at a terminal meets it."""

import json
import re

import numpy as np
import pytest

from oszfm.link.repl import connect
from oszfm.virtual import Oscillator, VirtualPico

SETTINGS = "/flash/oszfm.json"


class Terminal:
    def __init__(self, board):
        self.board, self.unread = board, ""
        board.open()

    def expect(self, pattern):
        for _ in range(600):
            if match := re.search(pattern, self.unread):
                self.unread = self.unread[match.end() :]
                return match
            self.unread += self.board.read(4096).decode()
        raise AssertionError(f"{pattern!r} never came; the end was {self.unread[-500:]!r}")

    def command(self, line, reply):
        self.board.write(line.encode() + b"\r")
        return self.expect(re.escape(line) + r"\r\n" + reply)


@pytest.fixture
def terminal(wire_up):
    return Terminal(wire_up(PA1=12_345.678, PA2=10_000.0, PB0=440.0))


def test_it_measures_from_power_up(terminal):
    value, uncertainty = map(float, terminal.expect(r"1: ([\d.]+) Hz \+/- ([\d.]+)  ok\r\n").groups())
    assert abs(value - 12_345.678) < 3 * uncertainty < 2e-3


def test_commands_change_what_is_measured(terminal):
    terminal.command("channels 2", "ok")
    terminal.expect(r"1: 12345\.67.*ok    2: 10000\.00")
    terminal.command("source adc", "the ADC has one input")
    terminal.command("channels 1", "ok")
    terminal.command("source adc", "ok")
    terminal.command("n 50", "ok")
    terminal.command("m 7", "ok")
    terminal.expect(r"1: (440\.00|439\.99)")
    terminal.command("status", r"source adc, channels 1, n 50, m 7, ppm 0.000.*\r\nin use: N 50, M 7,")
    terminal.command("m 51", "M is 51")
    terminal.command("stop", "ok")
    terminal.command("status", r".*\r\nstopped")
    assert not terminal.board.chip.dma_running()
    terminal.command("help", r"start ")
    terminal.command("strat", "there is no command 'strat'; did you mean 'start'")


def test_it_follows_a_signal_that_goes_and_comes_back_elsewhere(terminal, wire_up):
    terminal.expect("1: 12345")
    inputs = terminal.board.chip.inputs
    del inputs["PA1"]
    terminal.expect("1: no signal")
    inputs["PA1"] = wire_up(PA1=3.0).chip.inputs["PA1"]
    terminal.expect(r"1: 3\.0000\d+ Hz \+/- [\d.]+  ok")


def test_saved_settings_and_a_calibration_survive_a_power_cycle(terminal):
    terminal.command("n 2000", "ok")
    terminal.command("calibrate 12345.8", "averaging")
    assert float(terminal.expect(r"off by (\S+) ppm")[1]) == pytest.approx(9.882, abs=0.05)
    terminal.command("save", "saved")
    terminal.board.reset()
    terminal.expect("oszfm frequency counter")
    assert float(terminal.expect(r"1: ([\d.]+) Hz")[1]) == pytest.approx(12_345.8, abs=1e-3)
    terminal.command("status", ".* n 2000,")


GOOD = {"version": 1, "source": "timer", "channels": 1, "n": 0, "m": 0, "ppb": 0, "running": True}


@pytest.mark.parametrize(
    "content",
    [b"", b'{"version": 1, "sou', b"\xff\xfe\x00", b"[1, 2]", b"[" * 1000]
    + [
        json.dumps(GOOD | change).encode()
        for change in ({"n": 1}, {"n": "9"}, {"version": 2}, {"ppb": 10**9})
    ],
)
def test_damaged_settings_fall_back_to_the_defaults(wire_up, content):
    board = wire_up(PA1=1000.0)
    board.flash.files[SETTINGS] = content
    terminal = Terminal(board)
    terminal.expect("oszfm.json is damaged .* using the defaults")
    terminal.expect(r"1: 1000\.0")
    assert board.flash.files[SETTINGS] == content


def test_settings_of_version_1_load(wire_up):
    board = wire_up(PA1=1000.0)
    board.flash.files[SETTINGS] = json.dumps(GOOD | {"ppb": 5000, "n": 100}).encode()
    Terminal(board).expect(r"1: 1000\.00(50|49)")


def test_editing_keys_and_random_bytes_do_no_harm(terminal):
    terminal.board.write(b"stb\x7fa\x1b[Atus\r\n")
    terminal.expect("source timer")
    noise = np.random.default_rng(5).integers(4, 256, 3000).astype(np.uint8).tobytes()
    terminal.board.write(noise + b"\r\r\r")
    terminal.command("status", "source timer")


def test_the_host_gets_in_and_the_console_returns(terminal):
    terminal.expect("1: 12345")
    with connect(terminal.board) as repl:
        assert repl.evaluate("6 * 7") == 42
        assert not terminal.board.chip.dma_running()
    Terminal(terminal.board).expect("1: 12345")


def test_no_write_blocks_after_usb_has_enumerated_again(terminal):
    terminal.expect("1: 12345")
    vcp = terminal.board._vcp
    vcp.flow, before = 0, vcp.blocking_writes  # as usbd_cdc_init leaves it
    terminal.command("status", "source timer")
    terminal.expect("1: 12345")
    assert vcp.blocking_writes == before


def test_it_says_what_it_sees_and_recovers_from_a_signal_that_was_too_fast(wire_up):
    terminal = Terminal(wire_up(PA1=40e6, step_s=0.001))
    terminal.expect("1: the signal is too fast for this board")
    terminal.board.chip.inputs["PA1"] = Oscillator(10_000_123.4)
    terminal.expect(r"1: 10000123\.\d+ Hz")
    terminal.board.chip.inputs["PA1"] = Oscillator(0.2)
    terminal.expect("1: no signal")


def test_a_line_comes_at_least_every_two_seconds(wire_up):
    board, times = wire_up(PA1=0.2, step_s=0.02), []
    write = board._vcp.write
    board._vcp.write = lambda *arguments: times.append(board.chip.now / 84e6) or write(*arguments)
    terminal = Terminal(board)
    terminal.expect("1: edges; waiting for more")
    terminal.expect(r"1: measuring about 0\.20 Hz")
    terminal.expect(r"1: 0\.20000\d+ Hz")
    assert np.diff(times).max() < 2


def test_a_band_and_a_hold_off_are_kept(terminal):
    terminal.command("band 1e3 2e4", "ok")
    terminal.command("holdoff 1e-4", "ok")
    terminal.expect(r"1: 6172\.8\d+ Hz")  # which passes every second edge
    terminal.command("band 5 4", "a band goes from low to high")
    terminal.command("save", "saved")
    terminal.board.reset()
    terminal.expect("oszfm frequency counter")
    terminal.command("status", r".* band 1000.000 20000.000, holdoff 0.000100000\r\n")


def test_talk_gives_bare_numbers_in_the_standards_seconds_from_power_up(wire_up):
    fast = 1 + 17.3e-6  # the crystal
    terminal = Terminal(wire_up(PA1=1_234_567.891 / fast, PA2=1e6 / fast, step_s=0.001))
    terminal.command("timebase 1 MHz", "ok")
    terminal.command("gate 200ms", "ok")
    terminal.expect(r"2: the standard is in use; the crystal is off by 17\.(300|299) ppm")
    terminal.expect(r"1: 1234567\.89\d+ Hz \+/- 0\.000\d+  ok")
    terminal.command("calibrate 1M", "the standard already corrects")
    terminal.command("talk", "# ok")
    terminal.board.write(b"save\r")
    terminal.expect("# saved")
    terminal.board.reset()
    terminal.expect("# oszfm frequency counter.*\r\n")
    lines = [terminal.expect(r"(.*)\r\n")[1] for _ in range(7)]
    numbers = [line for line in lines if not line.startswith("# ")]
    assert len(numbers) == 4
    assert all(len(number) == 17 and abs(float(number) - 1_234_567.891) < 2e-3 for number in numbers)
    del terminal.board.chip.inputs["PA2"]
    terminal.expect("# 2: no signal")
    terminal.expect(r"# 1: the next is holdover\r\n1234567\.89\d+\r\n")
    terminal.board.write(b"talk off\r")
    terminal.expect("(?m)^ok\r\n")
    terminal.command("status", ".* gate 0.200, timebase 1000000.000000000\r\n")


def test_two_channels_talk_with_their_names_and_a_wrong_standard_is_named(terminal):
    terminal.command("channels 2", "ok")
    terminal.command("timebase 10M", "ok")
    terminal.expect(r"2: this is no standard of 10000000 Hz.*it has 10000\.0")
    terminal.command("timebase off", "ok")
    terminal.command("talk", "# ok")
    terminal.expect(r"\n12345\.67\d+ chA\r\n")
    terminal.expect(r"(10000\.000|9999\.999)\d+ chB\r\n")


def test_a_blackpill_names_the_boards_that_have_a_gate(wire_up):
    terminal = Terminal(wire_up(PA1=1000.0, name="WEACT_F411_BLACKPILL"))
    for line in "gate 1", "timebase 10e6", "talk", "band 100 20k":
        terminal.command(line, ".* a Pico 2 or a pyboard has it")
    terminal.command("band 100 2e4", "ok")


@pytest.mark.parametrize("talking", [False, True])
@pytest.mark.parametrize("cut", [3, 0, 12])
def test_the_echo_of_its_own_words_is_not_taken_for_typing(talking, cut):
    board = VirtualPico({"GP2": Oscillator(1000.0)}, step_s=0.002)
    board.flash.files["/oszfm.json"] = json.dumps(GOOD | {"talk": talking}).encode()
    terminal = Terminal(board)
    try:
        queued = terminal.expect(r"(?s)^.*?(1000\.0|999\.9).*?\n")[0]
        board.write(queued[: len(queued) - cut].replace("\r", "\r\n").encode() + b"status\r")
        assert "no command" not in terminal.expect(r"(?s)^.*?source timer")[0]
        terminal.expect(r"1000\.0|999\.9")
    finally:
        board.unplug()


def test_a_stray_key_does_not_silence_it_for_good(terminal):
    terminal.expect("1: 12345")
    terminal.board.write(b"x")
    terminal.expect("x")
    terminal.expect("1: 12345")


def test_a_reader_that_stalls_gets_whole_lines_and_word_of_the_lost_ones():
    board = VirtualPico({"GP2": Oscillator(1234.5678)}, step_s=0.002)
    board.flash.files["/oszfm.json"] = json.dumps(GOOD | {"talk": True, "gate_ms": 100}).encode()
    terminal = Terminal(board)
    try:
        terminal.expect(r"\n1234\.\d+\r\n")
        board.block_usb(4)
        lines = terminal.expect(r"(?s)^(.*?)\r\n# lines were lost")[1].split("\r\n")
        assert all(re.fullmatch(r"1234\.56\d{10}", line) for line in lines)
    finally:
        board.unplug()


def test_the_adc_takes_a_gate_and_a_calibration(terminal):
    terminal.command("source adc", "ok")
    terminal.command("gate 0.3", "ok")
    terminal.expect(r"1: (440\.00|439\.99)\d+ Hz \+/- [\d.]+  ok")
    terminal.board.write(b"calibrate 440.0044\r")
    assert float(terminal.expect(r"off by (\S+) ppm")[1]) == pytest.approx(10, abs=0.5)
