"""The self-test passes on sound virtual boards, and fails when any one part of them is broken."""

import getpass
import json
import re

import numpy as np
import pytest

from oszfm import firmware
from oszfm.cli import main
from oszfm.errors import OszfmError
from oszfm.selftest import selftest, session
from oszfm.selftest.cases import PART_TICKS, cases
from oszfm.virtual import Oscillator
from oszfm.virtual.loopback import LoopedPico, LoopedPyboard, SquareWave
from tests.linked import link_interpreters


@pytest.fixture
def run(monkeypatch):
    """One case, or those named, on a board that is unplugged afterwards."""

    def run(board, *names):
        chosen = lambda *arguments, **more: [case for case in cases(*arguments, **more) if case.name in names]  # noqa: E731
        monkeypatch.setattr(session, "cases", chosen)
        try:
            return selftest(board, seconds=0.2)
        finally:
            board.unplug()

    return run


def broken(family=LoopedPyboard, **methods):
    """A board whose generator's signal has these methods in place of its own."""
    board = family({})
    board.new_wave = type("Wave", (SquareWave,), methods)
    return board


def test_a_sound_board_passes_and_its_report_can_be_pasted(capsys):
    assert main(["selftest", "--port", "sim:pico2", "--seconds", "0.2"]) == 0
    text = capsys.readouterr().out
    lines = text.splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    assert re.findall(r"^ok +(\D+?) +\d", text, re.MULTILINE) == [
        case.name for case in cases(75_000_000, 2, 2)
    ]
    assert all(word in text for word in ("PASSED", "RP2350", "MicroPython 1.25", "Python 3.", "accuracy"))
    assert getpass.getuser() not in text
    assert not re.search(r"\w/\w\w|\\", text)


@pytest.mark.xdist_group("linked")
def test_so_does_a_blackpill_with_its_linked_firmware(capsys, monkeypatch):
    link_interpreters(monkeypatch)
    assert main(["selftest", "--port", "sim:blackpill", "--seconds", "0.25", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["passed"], report["advice"]) == (True, [])
    for outcome in report["outcomes"]:
        assert outcome["counted"] == outcome["true"] > 0.1 * sum(outcome["frequencies_hz"])


@pytest.mark.parametrize(
    ("board", "message"),
    [
        (lambda: LoopedPico({"GP3": Oscillator(1e3)}), "drives GP3; disconnect it"),
        (lambda: LoopedPyboard({"PA2": Oscillator(1e3)}, jumpers=["PA1"]), "drives X3; disconnect it"),
        (lambda: LoopedPyboard({}, jumpers=[]), "a jumper from X4 to X2"),
        (lambda: LoopedPyboard({}, jumpers=[], name="WEACT_F411_BLACKPILL"), "a jumper from A3 to A1"),
    ],
)
def test_nothing_is_generated_until_the_pins_are_right(run, board, message):
    board = board()
    board.new_wave = None
    with pytest.raises(OszfmError, match=message):
        run(board, "slow tone")


def test_one_jumper_is_enough(run):
    report = run(LoopedPyboard({}, jumpers=["PA1"]), "headline")
    assert (report.passed, report.outcomes[0].frequencies_hz) == (True, [3e6])
    assert "join X3" in report.advice[0]


def test_a_dead_pin_fails(run):
    report = run(broken(LoopedPico, edges=lambda *_: np.empty(0)), "top frequency")
    assert not report.passed
    assert "no edge reached channel 1" in str(report)


def test_a_dma_that_loses_captures_fails(run):
    board = LoopedPyboard({})
    transfer = board.chip._transfer
    board.chip._transfer = lambda *arguments: transfer(*arguments[:-1], arguments[-1][4:])
    assert not run(board, "step").passed


def test_a_time_base_that_is_off_fails_even_at_the_limit(run):
    def slow(self, chip, period):
        SquareWave.__init__(self, chip, period * (1 + 1e-5))

    report = run(broken(__init__=slow), "two channels")
    (outcome,) = report.outcomes
    assert not report.passed
    assert outcome.true - outcome.counted == 6  # of 600,000


@pytest.mark.parametrize("error", [-3, -1, 1, 2])
def test_a_miscount_over_the_step_fails(run, error):
    """Modulo the step, one part less of time is the same as one cycle more."""

    def change(self, period):
        SquareWave.change(self, period - error * PART_TICKS * (self._period != period), period)

    (outcome,) = run(broken(change=change), "step").outcomes
    assert outcome.counted - outcome.true == error
    assert "count is off" in outcome.faults[0]


def test_a_step_or_a_glitch_that_does_not_show_fails(run):
    step, glitch = run(broken(change=lambda *_: None, add_edge=lambda _: None), "step", "glitch").outcomes
    assert "spans the step" in step.faults[0]
    assert "no row is flagged" in glitch.faults[0]


def test_a_kernel_with_one_wrong_bit_fails(run, monkeypatch, tmp_path):
    modules = firmware.modules()
    source = modules["oszfm_board.thumb.fitter_code"].read_text()
    modules["oszfm_board.thumb.fitter_code"] = path = tmp_path / "fitter_code.py"
    path.write_text(source.replace("0x2205", "0x2206"))
    monkeypatch.setattr(firmware, "modules", lambda *_: modules)
    (outcome,) = run(LoopedPyboard({}), "step").outcomes
    assert "the twin differs" in outcome.faults[0]


def test_a_cable_that_damages_frames_fails(run):
    board = LoopedPyboard({})
    read = board.read

    def damaging(size):
        data = read(size)
        return data.replace(b"...", b"..", 1) if b"..." in data else re.sub(rb"[\x80-\x83]", b"\x84", data)

    board.read = damaging
    report = run(board, "glitch")
    assert report.outcomes[0].faults
    assert "USB delivered" in report.faults[0]


@pytest.mark.parametrize(("case", "passes"), [("two channels", True), ("glitch", False)])
def test_a_stall_is_told_and_is_only_advice_at_the_limit(run, case, passes):
    class Stalling(LoopedPyboard):
        def _pass(self, clocks):
            if self.chip.origin is not None and self.chip.now - self.chip.origin > 0.1 * self.chip.timer_hz:
                self.stall(stalls.pop() if stalls else 0)
            super()._pass(clocks)

    stalls = [0.02 if passes else 2.0]
    report = run(Stalling({}), case)
    (outcome,) = report.outcomes
    assert (report.passed, bool(outcome.advice)) == (passes, passes)
    assert outcome.stall_ms == pytest.approx(20 if passes else 2000, abs=4)
