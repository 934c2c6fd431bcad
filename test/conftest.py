import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared_data():
    """Public recordings and plants, which the project does not redistribute."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings and plants are not in ../shared/data")
    return folder


@pytest.fixture
def duio_command(capsys, monkeypatch):
    """Run the `duio` command in this process, which saves a second of imports each time."""
    from duio.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["duio", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGINT)
        try:
            status = main()
        except SystemExit as ending:
            status = ending.code
        finally:
            signal.signal(signal.SIGINT, handler)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
