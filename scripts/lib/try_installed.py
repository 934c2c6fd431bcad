"""Use an installed duio as its user would. The argument is how it was installed: pip or colcon.

Run it in the folder that holds the installation.
"""

import csv
import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
NODES = {
    "duio_design": "design",
    "duio_observer": "observer",
    "duio_plant_sim": "plant",
    "duio_viz": "monitor",
}


def run(*command: str | Path, status: int = 0) -> str:
    """Return a command's output, or if it is meant to fail, its errors."""
    print("$", *command, flush=True)
    result = subprocess.run(command, capture_output=True, text=True, timeout=180)
    if result.returncode != status or "Traceback" in result.stderr:
        sys.exit(f"{result.stdout}{result.stderr}exit status {result.returncode}, not {status}")
    return result.stderr if status else result.stdout


def rows(path: str) -> list[dict[str, str]]:
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def require_data_files() -> None:
    for setup in (*ROOT.glob("duio*/setup.py"), *ROOT.glob("src/*/setup.py")):
        name = setup.parent.name
        installed = Path(*importlib.import_module(name).__path__)
        assert installed.is_relative_to(Path.cwd()), f"found another installation: {installed}"
        sources = setup.parent / name
        for path in sources.rglob("*.*"):
            if path.suffix not in (".py", ".pyc"):
                assert (installed / path.relative_to(sources)).exists(), f"{path} is not installed"


def try_without_ros() -> None:
    from duio import bundled

    assert bundled.config_directory().is_relative_to(Path.cwd()), "found another installation"
    assert names_in(bundled.config_directory()) == names_in(ROOT / "config")
    assert "ring5" in run("duio", "example")
    assert "n2" in run("duio", "check", "ring5")
    design = json.loads(run("duio", "design", "ring5", "-o", "gains.json", "--json"))
    assert design["spectral_radius"] < 1
    run("duio", "simulate", "ring5", "--gains", "gains.json", "--report", "report.html")
    assert "<svg" in Path("report.html").read_text(encoding="utf-8")

    header = "Time (sec),Heater 1 (%),Temperature 1 (degC),Temperature 2 (degC)\n"
    Path("idle.csv").write_text(header + "".join(f"{t},0,20.83,19.93\n" for t in range(60)))
    run("duio", "replay", "tclab", "idle.csv", "--csv", "replayed.csv")
    assert abs(float(rows("replayed.csv")[-1]["core1"])) < 0.1


def try_bundled_models() -> None:
    from duio.cli.examples import example_text

    for model in (ROOT / "src/duio_core/duio_core/bundled_models").glob("*.yaml"):
        assert example_text(model.stem) == model.read_text(encoding="utf-8")
    assert "cos(yaw)" in run("duio", "example", "unicycle")
    run("duio", "simulate", "fleet5", "--steps", "20", "--csv", "fleet.csv")
    last = {row["node"]: float(row["r1_x"]) for row in rows("fleet.csv")}
    assert abs(last["r5"] - last["truth"]) < 0.5


def names_in(folder: Path) -> set[str]:
    return {path.name for path in folder.glob("*.*")}


def try_pip() -> None:
    assert importlib.util.find_spec("rclpy") is None, "this environment is meant to have no ROS"
    assert "ROS 2" in run("duio", "run", "ring5", status=1)


def try_colcon() -> None:
    from ament_index_python import get_package_prefix, get_package_share_path

    share = get_package_share_path("duio")
    assert share.is_relative_to(Path.cwd()), "found another installation"
    for folder in ("config", "launch"):
        assert names_in(share / folder) == names_in(ROOT / folder)

    def executable(package: str, name: str) -> Path:
        """Return the file that "ros2 run" and "ros2 launch" would start."""
        path = Path(get_package_prefix(package), "lib", package, name)
        assert os.access(path, os.X_OK), f"{path} is not installed"
        return path

    assert "ring5" in run(executable("duio", "duio"), "example")
    for package, name in NODES.items():
        assert "scenario" in run(executable(package, name), status=2)
    run("duio", "run", "ring5", "--speed", "max", "--steps", "20", "--csv", "run.csv")
    assert {row["node"] for row in rows("run.csv")} == {"truth", "n1", "n2", "n3", "n4", "n5"}


if __name__ == "__main__":
    require_data_files()
    try_without_ros()
    try_bundled_models()
    {"pip": try_pip, "colcon": try_colcon}[sys.argv[1]]()
