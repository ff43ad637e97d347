import pytest

from oszfm.link import repl, stream

SLOWER = 20  # an emulated board on a busy computer may take this many times the usual patience


@pytest.fixture(scope="module", autouse=True)
def patience(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("--port"):
            for module, name in (stream, "SILENCE_S"), (stream, "FIRST_FRAME_S"), (repl, "PATIENCE_S"):
                patch.setattr(module, name, SLOWER * getattr(module, name))
        yield
