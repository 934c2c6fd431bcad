"""Imports point one way, and only a ROS layer knows ROS."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MIDDLE = {"duio_design", "duio_observer", "duio_plant_sim", "duio_viz"}
MAY_IMPORT = {
    "duio_core": set(),
    "duio_ros": {"duio_core"},
    **dict.fromkeys(MIDDLE, frozenset({"duio_core", "duio_ros"})),
    "duio": {"duio_core", "duio_ros", *MIDDLE},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", sorted(MAY_IMPORT))
def test_imports(package):
    (folder,) = [*ROOT.glob(f"{package}/{package}"), *ROOT.glob(f"src/{package}/{package}")]
    for path in folder.rglob("*.py"):
        found = set(imports(path))
        assert found & MAY_IMPORT.keys() <= {package, *MAY_IMPORT[package]}, path
        if package != "duio_ros" and path.parent.name != "ros":
            assert not found & {"rclpy", "duio_ros", "duio_msgs", "launch_ros"}, path
        assert package == "duio_design" or "cvxpy" not in found, path
