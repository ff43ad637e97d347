import numpy as np
import pytest

from oszfm.cli import main


def test_the_span_of_stamps_that_count_from_1970_can_be_read(tmp_path, capsys):
    (path := tmp_path / "stamps.txt").write_text("".join(f"{1_700_000_000 + k}.25\n" for k in range(101)))
    assert main(["analyze", str(path), "--edges", "-N", "20", "-M", "20"]) == 0
    assert "from 1700000010.25 to 1700000090.25 s" in capsys.readouterr().out


@pytest.mark.parametrize("carrier_hz", [0, 300e3])
def test_fringes_with_no_carrier_get_a_note_that_names_their_options(tmp_path, capsys, carrier_hz):
    time_s = np.arange(20_000) / 2e6
    np.save(path := tmp_path / "fall.npy", np.cos(2 * np.pi * (carrier_hz + 1e7 * time_s) * time_s))
    assert main(["analyze", str(path), "--rate", "2M", "--wavelength", "632.8nm"]) == 0
    assert ("--rest-frequency 0" in capsys.readouterr().err) == (not carrier_hz)
