import numpy as np
import pytest

from oszfm import firmware
from oszfm.cli import main
from oszfm.errors import OszfmError
from oszfm.link.verify import verify
from oszfm.readers import from_times


def test_your_own_edges_however_slow(wire_up):
    for period_s in 1e-6, 2.0:
        (verdict,) = verify(wire_up(), edges=from_times(period_s * 1.0001 * np.arange(3000)))
        assert (verdict.n, verdict.estimates, verdict.difference) == (180, 32, None)


def test_comparing_nothing_is_no_success(wire_up):
    with pytest.raises(OszfmError, match="nothing was compared"):
        verify(wire_up(), edges=from_times(np.arange(50) * 1e-3), n=100)


@pytest.mark.parametrize(
    ("module", "kernel", "right", "wrong", "named"),
    [
        # movs r2, #5; adds r0, #BRIDGED; the CRC's polynomial; lsls r4, r4, #4
        ("oszfm_board.thumb.fitter_code", "thumb", "0x2205", "0x2206", "estimate 0: residual is"),
        ("oszfm_board.thumb.fitter_code", "thumb", "0x3002", "0x3003", "flags is"),
        ("oszfm_board.thumb.framing_code", "thumb", "0x3120", "0x3121", "the board gave 0"),
        ("oszfm_board.thumb.detector_code", "thumb", "0x0124", "0x0164", "time is"),
        (
            "oszfm_kernel.fit",
            "python",
            "time_sum, slope, _",
            "time_sum, slope ^ 4, _",
            "(bit 2 is the lowest",
        ),
        ("oszfm_kernel.divided", "python", "slips += slip", "slips -= slip", "slips is"),
        ("oszfm_kernel.divided", "python", "span = SLOW_SPAN", "span = 1 << 40", "run 'oszfm install'"),
    ],
)
def test_one_corrupted_bit_fails(tmp_path, monkeypatch, capsys, module, kernel, right, wrong, named):
    modules = firmware.modules()
    source = modules[module].read_text()
    assert right in source
    (tmp_path / "corrupt.py").write_text(source.replace(right, wrong, 1))
    monkeypatch.setattr(firmware, "modules", lambda: modules | {module: tmp_path / "corrupt.py"})
    assert main(["verify", "--port", "sim", "--kernel", kernel, "-N", "20"]) == 1
    assert named in capsys.readouterr().err
