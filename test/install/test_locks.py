"""The locks are complete, current and usable on any machine."""

import re
from pathlib import Path

import pytest

REQUIREMENTS = Path(__file__).resolve().parents[2] / "requirements"
LOCKS = ["jazzy", "kilted", "system", "uv"]


def entries(path):
    lines = path.read_text().replace("\\\n", "").splitlines()
    return [entry for line in lines if (entry := line.split("#")[0].strip())]


def names(path):
    found = set()
    for entry in entries(path):
        if entry.startswith("-r "):
            found |= names(REQUIREMENTS / entry.removeprefix("-r "))
        else:
            found.add(re.sub(r"[._]", "-", re.match(r"[\w.-]+", entry)[0]).lower())
    return found


@pytest.mark.parametrize("lock", LOCKS)
def test_every_entry_is_a_hashed_release_from_no_particular_index(lock):
    for entry in entries(REQUIREMENTS / f"{lock}.txt"):
        assert re.fullmatch(r"[\w-]+==[\w.]+( ;[^/]*?)?( +--hash=sha256:\w{64})+", entry)


@pytest.mark.parametrize("lock", LOCKS)
def test_everything_asked_for_is_locked(lock):
    missing = names(REQUIREMENTS / f"{lock}.in") - names(REQUIREMENTS / f"{lock}.txt")
    assert not missing, "run scripts/lock"
