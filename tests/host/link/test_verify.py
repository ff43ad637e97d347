import numpy as np
import pytest

from oszfm.cli import main
from oszfm.errors import OszfmError
from oszfm.link import firmware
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
        ("oszfm_board.thumb.fitter", "thumb", "mov(r2, 12)", "mov(r2, 13)", "estimate 0: residual is"),
        ("oszfm_board.thumb.fitter", "thumb", "_BRIDGED = const(2)", "_BRIDGED = const(3)", "flags is"),
        ("oszfm_board.thumb.framing", "thumb", "0xEDB8_8320", "0xEDB8_8321", "the board gave 0"),
        ("oszfm_board.thumb.detector", "thumb", "lsl(r4, r4, 4)", "lsl(r4, r4, 5)", "time is"),
        ("oszfm_kernel.fit", "python", "- 1, slope,", "- 1, slope ^ 4,", "(bit 2 is the lowest"),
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
