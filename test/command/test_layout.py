"""Imports point one way, never in a circle, and only a ROS layer knows ROS."""

import ast
from graphlib import TopologicalSorter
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


def modules(package):
    (folder,) = [*ROOT.glob(f"{package}/{package}"), *ROOT.glob(f"src/{package}/{package}")]
    return {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in folder.rglob("*.py")
    }


MODULES = {name: path for package in MAY_IMPORT for name, path in modules(package).items()}


def imports(path):
    """Yield every module that is imported, also inside a function or for types alone."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


@pytest.mark.parametrize("package", sorted(MAY_IMPORT))
def test_imports(package):
    for path in modules(package).values():
        found = {name.partition(".")[0] for name in imports(path)}
        assert found & MAY_IMPORT.keys() <= {package, *MAY_IMPORT[package]}, path
        if package != "duio_ros" and path.parent.name != "ros":
            assert not found & {"rclpy", "duio_ros", "duio_msgs", "launch_ros"}, path
        assert package == "duio_design" or "cvxpy" not in found, path


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: set(imports(path)) & MODULES.keys() for name, path in MODULES.items()}
    assert "duio_design.check.text" in graph["duio_design.check.result"]
    # A CycleError lists the circle.
    assert set(TopologicalSorter(graph).static_order()) == MODULES.keys()
