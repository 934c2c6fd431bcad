"""Where the bundled scenarios are, however duio was installed."""

from __future__ import annotations

import os
from pathlib import Path

from duio_core.errors import InputError, RunError, suggest


def config_directory() -> Path:
    """Return the folder that holds the bundled scenarios and viewer configurations."""
    package = Path(__file__).resolve().parent
    candidates = (
        package / "config",  # A wheel.
        package.parent / "config",  # A checkout, to which --symlink-install also leads.
        # A colcon install space: PREFIX/[local/]lib/pythonX.Y/site-packages/duio.
        *(prefix / "share" / "duio" / "config" for prefix in package.parents[2:5]),
    )
    for candidate in candidates:
        if candidate.is_dir():
            return candidate.resolve()
    raise RunError(f"the bundled scenarios are not installed with {package}; install duio again")


def scenario_names() -> list[str]:
    """Return the names of the bundled scenarios, sorted."""
    return sorted(path.stem for path in config_directory().glob("*.yaml"))


def locate(name_or_path: str | os.PathLike[str]) -> Path:
    """Return the file at that path or, if there is none, the bundled scenario of that name."""
    given = os.fspath(name_or_path)
    path = Path(os.path.expanduser(given))
    # Unlike Path's, these tests answer False for a name that is too long or not allowed.
    is_folder = os.path.isdir(path)
    if os.path.exists(path) and not is_folder:
        return path
    names = scenario_names()
    if given in names:
        return config_directory() / f"{given}.yaml"
    if given and is_folder:
        raise InputError(f"'{given}' is a folder; name a scenario file in it")
    raise InputError(
        f"'{given}' is neither a file nor a bundled scenario" + suggest(path.stem, names)
    )
