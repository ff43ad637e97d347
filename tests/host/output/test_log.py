"""Logs that run unattended, and runs that must not destroy the one before."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import oszfm
from oszfm.cli import main
from oszfm.errors import OszfmError
from oszfm.link import ports, watch
from oszfm.output.log import Log
from oszfm.pipeline.batches import Batch, Piece
from tests.host.output.tables import table
from tools.soak_log import audit, soak

MIDNIGHT = 1_800_057_600.0  # that begins 2027-01-16


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(steady=0.0, offset=MIDNIGHT - 5)
    fake = SimpleNamespace(monotonic=lambda: clock.steady, time=lambda: clock.steady + clock.offset)
    monkeypatch.setattr("oszfm.output.utc.time", fake)
    return clock


def write(clock, seconds, log=None, **columns):
    """Rows of 1 s, each of which arrives as it ends."""
    own = log or Log("log")
    for second in seconds:
        clock.steady += 1
        rows = [replace(table([50.0], **columns), time_s=np.array([second + 0.5]))]
        own.push(Batch(rows, rows, Piece([], None, now_s=second + 1.0)))
    if not log:
        own.close()


def read(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_each_utc_day_has_a_file(clock):
    write(clock, range(8))
    before, after = read("log/2027-01-15.csv"), read("log/2027-01-16.csv")
    assert (len(before), len(after), after[0]["utc"]) == (5, 3, "2027-01-16T00:00:00.500000Z")


def test_utc_follows_a_clock_that_is_set_but_never_steps_back(clock):
    log, clock.offset = Log("log"), MIDNIGHT
    for part, step_s in enumerate((0, 100, -5, 0)):
        clock.offset += step_s
        write(clock, range(4 * part, 4 * part + 4), log)
    log.close()
    utc_s = np.array([row["utc"][:-1] for row in read("log/2027-01-16.csv")], "M8[us]").astype(float) / 1e6
    assert (np.diff(utc_s) > 0).all()
    assert utc_s[[3, 4, -1]] - MIDNIGHT == pytest.approx([3.5, 104.5, 110.5], abs=1e-3)


@pytest.mark.parametrize("left", [b"2027-01-15T23:59:57.5Z,2.5,49.9", bytes(100_000), b""])
def test_a_file_that_a_power_cut_left_is_added_to_after_a_marked_gap(clock, folder, left):
    write(clock, range(2))
    with open("log/2027-01-15.csv", "ab") as file:
        file.write(left)
    write(clock, range(2))
    rows = read("log/2027-01-15.csv")
    assert [row["frequency_hz"] or row["flags"] for row in rows] == ["50.0", "50.0", "gap", "50.0", "50.0"]


def test_other_columns_or_a_second_log_get_a_file_of_their_own(clock, folder):
    write(clock, range(1), first := Log("log"))
    write(clock, range(1))
    write(clock, range(1), value=np.ones(1))
    first.close()
    assert sorted(os.listdir("log")) == ["2027-01-15.csv", "2027-01-15_2.csv", "2027-01-15_3.csv"]
    assert len(read("log/2027-01-15.csv")) == 1


def test_every_second_is_in_a_row_or_a_marked_gap(folder):
    soak(folder / "log", seconds=1500, mean_run_s=300, start_s=MIDNIGHT - 700, motion=True)
    found = audit(folder / "log")
    assert (found.files, found.unmarked, found.wrong) == (2, 0, 0)
    assert found.gaps >= 3
    rows = [row for path in sorted(folder.glob("log/*.csv")) for row in read(path) if row["displacement_m"]]
    assert ("uncounted" in rows[0]["flags"], "uncounted" in rows[-1]["flags"]) == (False, True)


def test_a_board_is_found_again_under_a_new_name(monkeypatch, wire_up):
    def usb(device, serial):
        return SimpleNamespace(device=device, serial_number=serial, vid=ports.MICROPYTHON_VENDOR, pid=0)

    plugged, opened, told = [usb("/dev/ttyACM0", "ours")], [], []
    monkeypatch.setattr(ports, "_usb_ports", lambda: plugged)
    monkeypatch.setattr(watch.time, "sleep", lambda _: plugged.append(usb("/dev/ttyACM1", "ours")))

    def make(port, _seconds):
        opened.append(ports.resolve(port))
        return type("Started", (), {"__enter__": lambda self: self})()

    watcher = watch.Watch("/dev/ttyACM0", make, told.append)
    watcher.connect()
    plugged[:] = [usb("/dev/ttyACM0", "another")]
    watcher.connect()
    assert (opened, len(told)) == (["/dev/ttyACM0", "/dev/ttyACM1"], 2)


def stream(monkeypatch, board, arguments):
    monkeypatch.setattr("oszfm.cli.stream.Stream", lambda _, **given: oszfm.Stream(board, **given))
    return main(["stream", "--seconds", "1", *arguments.split()])


def test_a_second_run_keeps_the_first(folder, monkeypatch, wire_up, capsys):
    board, contents = wire_up(PA1=1000.3, step_s=0.02), []
    for _ in range(3):
        assert stream(monkeypatch, board, "-o log.csv --record log.oszfm --phase log.txt") == 0
        contents.append([(folder / f"log.{kind}").read_bytes() for kind in ("csv", "oszfm", "txt")])
    for name, content in zip(("old", "old1"), contents, strict=False):
        assert [(folder / f"log.{name}.{kind}").read_bytes() for kind in ("csv", "oszfm", "txt")] == content
    assert "log.oszfm is kept as log.old.oszfm" in capsys.readouterr().err


def test_a_full_temporary_folder_costs_only_what_needs_it(folder, monkeypatch, wire_up, capsys):
    def full(*_):
        raise OszfmError("cannot keep the record in the temporary folder: no space; free some")

    monkeypatch.setattr("oszfm.timing.disk_table.DiskTable.append", full)
    assert stream(monkeypatch, wire_up(PA1=1000.3, step_s=0.02), "-o o.csv --stability s.csv") == 1
    assert (os.listdir(), float(read("o.csv")[-1]["time_s"]) > 0.8) == (["o.csv"], True)
    assert "temporary folder" in capsys.readouterr().err


def test_json_lines_hold_what_the_csv_does(capsys):
    assert main(["simulate", "impact", "-o", "impact.wav"]) == 0
    for output in "-o o.csv", "-o o.jsonl", "--jsonl":
        capsys.readouterr()
        assert main(f"analyze impact.wav --reference 2 --wavelength 632.8nm {output}".split()) == 0
    with open("o.jsonl", encoding="utf-8") as file:
        text = file.read()
    assert text == capsys.readouterr().out
    for cells, row in zip(read("o.csv"), map(json.loads, text.splitlines()), strict=True):
        assert (list(row), "|".join(row.pop("flags"))) == (list(cells), cells.pop("flags"))
        assert row["frequency_hz"] == float(cells["frequency_hz"])
        expected = [float(cell or "nan") for cell in cells.values()]
        np.testing.assert_allclose(np.array(list(row.values()), float), expected, rtol=1e-4)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX terminals")
def test_a_closed_terminal_ends_the_run_in_good_order(folder):
    ours, theirs = os.openpty()
    command = [
        sys.executable,
        "-m",
        "oszfm",
        *["stream", "--port", "sim", "--source", "adc", "-o", "o.csv", "--plot", "o.png"],
    ]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        while process.poll() is None and not os.path.exists("o.csv"):
            time.sleep(0.05)
        os.close(ours)
        for _ in range(2):
            process.send_signal(signal.SIGHUP)
            time.sleep(0.05)
    assert sorted(os.listdir()) == ["o.csv", "o.png"]
