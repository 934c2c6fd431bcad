"""The manifests say what the sources do."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import duio_core

ROOT = Path(__file__).resolve().parents[2]
MANIFESTS = {
    path.parent.name: path
    for path in (*ROOT.glob("duio*/package.xml"), *ROOT.glob("src/*/package.xml"))
}
PYTHON_PACKAGES = sorted(set(MANIFESTS) - {"duio_msgs"})

# Each library's top-level module, with its name on PyPI and its rosdep key.
LIBRARIES = {
    "click": ("click", "python3-click"),
    "cvxpy": ("cvxpy", "python3-cvxpy-pip"),
    "jinja2": ("jinja2", "python3-jinja2"),
    "jsonschema": ("jsonschema", "python3-jsonschema"),
    "matplotlib": ("matplotlib", "python3-matplotlib"),
    "networkx": ("networkx", "python3-networkx"),
    "numpy": ("numpy", "python3-numpy"),
    "rich": ("rich", "python3-rich"),
    "rosbags": ("rosbags", "python3-rosbags-pip"),
    "ruamel": ("ruamel.yaml", "python3-ruamel.yaml"),
    "scipy": ("scipy", "python3-scipy"),
    "sympy": ("sympy", "python3-sympy"),
}
# Used only where the user has installed them.
OPTIONAL = {"control", "python_qt_binding", "rqt_gui", "rqt_plot"}
# Needed although no import statement names them.
UNIMPORTED = {"duio": {"ros2launch"}, "duio_observer": {"nav_msgs", "sensor_msgs"}}


def declared(package):
    manifest = ElementTree.parse(MANIFESTS[package])
    return {item.text for tag in ("depend", "exec_depend") for item in manifest.findall(tag)}


def imported(package):
    folder = MANIFESTS[package].parent
    modules = set()
    for path in (*(folder / package).rglob("*.py"), *folder.glob("launch/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                modules.add(node.module)
    top_level = {module.split(".")[0] for module in modules}
    return top_level - sys.stdlib_module_names - OPTIONAL - {package}


def installed_with(package):
    direct = declared(package)
    return direct.union(*(installed_with(name) for name in direct & set(MANIFESTS)))


@pytest.mark.parametrize("package", sorted(MANIFESTS))
def test_versions_agree(package):
    assert ElementTree.parse(MANIFESTS[package]).findtext("version") == duio_core.__version__


@pytest.mark.parametrize("package", PYTHON_PACKAGES)
def test_manifest_declares_exactly_what_is_imported(package):
    keys = {LIBRARIES[module][1] if module in LIBRARIES else module for module in imported(package)}
    assert declared(package) == keys | UNIMPORTED.get(package, set())


@pytest.mark.parametrize("package", ["duio_design", "duio_observer", "duio_plant_sim", "duio_viz"])
def test_imports_point_one_way(package):
    assert imported(package) & set(MANIFESTS) <= {"duio_core", "duio_msgs", "duio_ros"}


def test_an_observer_needs_no_solver_and_no_plotting():
    assert not installed_with("duio_observer") & {"python3-cvxpy-pip", "python3-matplotlib"}


def test_the_core_needs_no_ros():
    assert imported("duio_core") <= set(LIBRARIES)


def test_pip_and_the_locks_install_exactly_the_imported_libraries():
    modules = set().union(*map(imported, PYTHON_PACKAGES))
    wanted = {LIBRARIES[module][0] for module in modules & set(LIBRARIES)}
    project = (ROOT / "pyproject.toml").read_text()
    dependencies = re.search(r"^dependencies = (\[.*?^\])", project, re.DOTALL | re.MULTILINE)
    assert {line.split(">=")[0] for line in ast.literal_eval(dependencies[1])} == wanted
    lines = (ROOT / "requirements" / "runtime.in").read_text().splitlines()
    assert {line for line in lines if not line.startswith("#")} == wanted
