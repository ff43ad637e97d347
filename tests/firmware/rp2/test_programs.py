"""The PIO programs, clock by clock on rp2040-pio-emulator."""

from collections import deque

import numpy as np
import pytest
from pioemu import State, emulate

from tests.firmware.rp2.pio_assembler import IRQ, OUT, programs

PROGRAMS = programs()
NOP, WAIT_FOR_FLAG = 0xA042, 0x2040
WRAP = 1 << 32
LATENCY = 1  # ticks from the one in which the pin is seen high to the time that is sent


def run(program, clocks, level=lambda clock: 0, words=(), divider=32, reads=lambda clock: True):
    """The words that the program sends, and its states.

    The emulator has no flags, so a wait for the pulse ends at once. Its pull threshold is always 32, so a
    divider becomes a wider shift.
    """

    def adapted(word):
        if word & 0xE060 == WAIT_FOR_FLAG or word & 0xE000 == IRQ:
            return NOP | word & 0x1F00
        return word & ~31 | 32 // divider & 31 if word & 0xE000 == OUT else word

    def pins(clock: int) -> int:
        return level(clock)

    sent, states = [], []
    for _, state in emulate(
        list(map(adapted, program.words)),
        stop_when=lambda _, state: state.clock >= clocks,
        initial_state=State(transmit_fifo=deque(words)),
        input_source=pins,
        wrap_target=program.wrap_target,
    ):
        states.append(state)
        while state.receive_fifo and reads(state.clock):
            sent.append(state.receive_fifo.popleft())
    assert states[-1].clock >= clocks, "the emulator met an instruction that it does not know"
    return np.array(sent, np.int64), states


def square_wave(period, duty=0.5, jitter=0.0, edges=100, seed=0):
    """The rising edges in clocks, and the level at each clock."""
    rises = 40 + period * np.arange(edges) + np.random.default_rng(seed).uniform(0, 1e-6 + jitter, edges)
    changes = np.column_stack([rises, rises + duty * period]).ravel()
    return rises, lambda clock: int(np.searchsorted(changes, clock, "right") & 1)


def stamps(divider, period, start=0, edges=100, reads=lambda clock: True, **shape):
    """Each stamp's error in ticks, against every edge that should have one."""
    program = PROGRAMS.stamp_fast if divider >= 8 else PROGRAMS.stamp
    rises, level = square_wave(period, edges=edges, **shape)
    words = [start % WRAP, divider - PROGRAMS.FAST_OVERHEAD]
    sent, _ = run(program, rises[-1] + period + 30, level, words, divider, reads)
    began = 1 + next(at for at, word in enumerate(program.words) if word & 0xE060 == WAIT_FOR_FLAG)
    kept = rises[divider - 2 :: divider] if divider >= 8 else rises[divider - 1 :: divider]
    return (sent - start) % WRAP, (kept - began) / 2 + LATENCY


def assert_dated(sent, true):
    assert len(true) - 1 <= len(sent) <= len(true)  # the last may wait for another edge
    late = sent - true[: len(sent)]
    assert late.min() >= 0
    assert late.max() < 1


@pytest.mark.parametrize("divider", [1, 2, 4])
@pytest.mark.parametrize(("period", "duty"), [(14.3, 0.5), (15, 0.3), (20.9, 0.85), (37.7, 0.1)])
def test_edges_are_dated_to_the_tick_up_to_10_mhz(divider, period, duty):
    assert_dated(*stamps(divider, period, duty=duty, jitter=0.2))


@pytest.mark.parametrize(("period", "duty"), [(7.15, 0.5), (7.5, 0.4), (7.5, 0.65), (9.1, 0.3), (21.3, 0.1)])
@pytest.mark.parametrize("divider", [8, 16])
def test_the_fast_program_dates_up_to_21_mhz_and_gives_the_same_time(divider, period, duty):
    assert_dated(*stamps(divider, period, edges=240, duty=duty, jitter=0.1))


@pytest.mark.parametrize(("divider", "period", "edges"), [(2, 21.3, 8), (8, 11.3, 24)])
def test_the_time_wraps_at_any_instruction_without_a_slip(divider, period, edges):
    for ticks_to_go in range(20, 75):
        assert_dated(*stamps(divider, period, start=-ticks_to_go, edges=edges))


@pytest.mark.parametrize(("divider", "period"), [(1, 30.3), (8, 9.1)])
def test_a_full_fifo_loses_stamps_but_no_time(divider, period):
    all_sent, _ = stamps(divider, period, edges=200)
    sent, _ = stamps(divider, period, edges=200, reads=lambda clock: not 300 < clock < 1200)
    assert 4 < len(all_sent) - len(sent) < 30
    assert set(sent) < set(all_sent)
    assert sent[-1] == all_sent[-1]


def test_inputs_that_outrun_a_program_are_caught():
    """The slower program reads them as fast enough to need the other; beside that one, a counter sees all."""
    for period in 2.4, 3.6, 6, 7.5, 11, 12, 13.5:
        for divider in 1, 2, 4:
            assert 8 * np.diff(stamps(divider, period)[0]).mean() / divider < 104  # Chip.outrunning
    for period in 2.1, 2.5, 3.1, 5.5, 7, 7.5:
        rises, level = square_wave(period, edges=300)
        _, states = run(PROGRAMS.count_edges, rises[-1] + period + 3, level)
        counted = -states[-1].x_register % WRAP
        assert counted == 300 if period > 3 else 300 * period / counted < 7


def test_the_beacon_pulses_once_in_every_high_half():
    count = 10
    _, states = run(PROGRAMS.beacon, 100, words=[count])
    pulse = next(at for at, word in enumerate(PROGRAMS.beacon.words) if word & 0xE040 == IRQ | 0x40)
    (clocks,) = set(np.diff([state.clock for state in states if state.program_counter == pulse]))
    assert clocks - count + PROGRAMS.BEACON_COUNT == 2 << 16


def test_the_relay_keeps_one_word_in_so_many():
    assert list(run(PROGRAMS.relay, 100, words=[2, *range(1, 11)])[0]) == [3, 6, 9]


def test_the_programs_fit_their_blocks():
    assert sum(len(program.words) for program in (PROGRAMS.stamp, PROGRAMS.count_edges, PROGRAMS.relay)) <= 32
    assert len(PROGRAMS.stamp_fast.words) <= 32
