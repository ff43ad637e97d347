import platformdirs
import pytest

from tests.host.serve.bench import Bench, Served


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    """In place of the user's."""
    monkeypatch.setattr(platformdirs, "user_config_path", lambda *_, **__: tmp_path / "config")
    monkeypatch.setattr(platformdirs, "user_data_path", lambda *_, **__: tmp_path / "data")


@pytest.fixture
def start():
    """`start("--channels 2")` serves a new bench, or the one that is given."""
    started = []

    def start(options="", bench=None):
        started.append(Served(bench or Bench(), options))
        return started[-1]

    yield start
    for served in started:
        served.close()
        served.bench.unplug()


@pytest.fixture
def interferometer(start):
    return start("--channels 2 --wavelength 632nm")
