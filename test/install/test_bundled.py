import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from duio import bundled
from duio_core.errors import InputError

CONFIG = Path(__file__).resolve().parents[2] / "config"


@pytest.fixture(autouse=True)
def empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_name_gives_the_bundled_file():
    assert {"building4", "ring5"} <= set(bundled.scenario_names())
    assert bundled.locate("ring5") == CONFIG / "ring5.yaml"


def test_a_file_wins_over_a_bundled_name():
    Path("ring5").touch()
    assert bundled.locate("ring5") == Path("ring5")


def test_a_folder_of_results_does_not_hide_a_bundled_name():
    Path("ring5").mkdir()
    assert bundled.locate(Path("ring5")) == CONFIG / "ring5.yaml"


def test_a_tilde_that_no_shell_expanded_means_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("mine.yaml").touch()
    assert bundled.locate("~/mine.yaml") == tmp_path / "mine.yaml"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("rign5", "did you mean 'ring5'"),
        ("missing/ring5.yaml", "did you mean 'ring5'"),
        (".", "is a folder"),
        ("", "neither a file nor a bundled scenario"),
        pytest.param("x" * 5000, "neither a file nor a bundled scenario", id="too long"),
        ("a\0b", "neither a file nor a bundled scenario"),
    ],
)
def test_anything_else_is_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        bundled.locate(given)


@pytest.mark.parametrize(
    ("package", "config"),
    [
        ("lib/python3.12/site-packages/duio", "lib/python3.12/site-packages/duio/config"),
        ("lib/python3.12/site-packages/duio", "share/duio/config"),
        ("local/lib/python3.10/dist-packages/duio", "share/duio/config"),
    ],
)
def test_scenarios_are_found_in_each_installed_layout(tmp_path, package, config):
    for folder in (package, config):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    (tmp_path / config / "only_here.yaml").touch()
    module = shutil.copy(bundled.__file__, tmp_path / package)
    code = f"import json, runpy; print(json.dumps(runpy.run_path({module!r})['scenario_names']()))"
    assert json.loads(subprocess.check_output([sys.executable, "-c", code])) == ["only_here"]
