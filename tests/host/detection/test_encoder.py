"""Logic A and B, in every format that has both of their edges."""

import zipfile

import numpy as np
import pytest

from oszfm import Optics, analyze
from oszfm.errors import OszfmError

RATE_HZ = 100_000
TIME = np.arange(100_000) / RATE_HZ
LINES = np.where(TIME < 0.8, 14 * np.sin(2 * np.pi * 2.5 * TIME), 0) + 0.1
LINE_M = 1e-6
OPTICS = Optics(wavelength_m=2 * LINE_M)


def levels_of(lines):
    return np.stack((lines % 1 < 0.5, (lines - 0.25) % 1 < 0.5), axis=1).astype(int)


def changes(levels):
    return np.flatnonzero(np.diff(levels, axis=0, prepend=-1).any(axis=1))


def csv(path, levels):
    rows = (f"{i / RATE_HZ:.5f},{levels[i, 0]},{levels[i, 1]}\n" for i in changes(levels))
    path.write_text("Time [s],A,B\n" + "".join(rows))
    return {}


def vcd(path, levels):
    header = "$timescale 10us $end $var wire 1 a A $end $var wire 1 b B $end $enddefinitions $end\n"
    path.write_text(header + "".join(f"#{i} {levels[i, 0]}a {levels[i, 1]}b\n" for i in changes(levels)))
    return {}


def sigrok(path, levels):
    with zipfile.ZipFile(path, "w") as session:
        session.writestr("metadata", "[device 1]\nsamplerate=100 kHz\nprobe1=A\nprobe2=B\n")
        session.writestr("logic-1-1", (levels @ [1, 2]).astype("u1").tobytes())
    return {}


def scope(path, levels):
    with path.open("wb") as file:
        np.save(file, 3.3 * levels + np.random.default_rng(0).normal(0, 0.05, levels.shape))
    return {"rate_hz": RATE_HZ}


def error_of(rows, lines):
    return np.ptp(rows.displacement_m / LINE_M - np.interp(rows.time_s, TIME, lines)) / 2


@pytest.mark.parametrize("write", [csv, vcd, sigrok, scope])
def test_signed_motion_through_reversals(tmp_path, write):
    options = write(tmp_path / "ab", levels_of(LINES))
    result = analyze(tmp_path / "ab", quadrature=2, optics=OPTICS, **options)
    rows = result.measurement
    assert not rows.flags.any()
    assert not result.notes
    assert error_of(rows, LINES) < 0.2
    assert [rows.frequency_hz.min(), rows.frequency_hz.max()] == pytest.approx([-220, 220], rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_chatter_loses_no_count(tmp_path, seed):
    random = np.random.default_rng(seed)
    lines = LINES + random.random() + random.normal(0, 0.02, len(TIME))
    csv(tmp_path / "ab", levels_of(lines))
    rows = analyze(tmp_path / "ab", quadrature=2, optics=OPTICS, from_s=0.1, to_s=0.7).measurement
    assert 0.1 < rows.time_s[0] < rows.time_s[-1] < 0.7
    assert error_of(rows, LINES) < 0.2


def test_a_skipped_state_is_a_gap(tmp_path):
    csv(tmp_path / "ab", levels_of(LINES + 0.5 * (TIME > 0.3)))
    result = analyze(tmp_path / "ab", quadrature=2, optics=OPTICS)
    assert "change together 1 time" in result.notes[0]
    assert result.measurement.flags[result.measurement.time_s > 0.3].all()


def test_what_has_no_direction_is_refused(tmp_path):
    with pytest.raises(OszfmError, match="rising edges alone"):
        analyze((np.arange(99.0), np.arange(99.0) + 0.25), edges=True, quadrature=2)
    for second, cause in (0, "hardly change"), (levels_of(LINES)[:, 0], "often change together"):
        levels = levels_of(LINES)
        levels[:, 1] = second
        csv(tmp_path / "ab", levels)
        with pytest.raises(OszfmError, match=cause):
            analyze(tmp_path / "ab", quadrature=2)
