"""The manual's links lead somewhere, and its examples work."""

import re

import pytest
from manual_pages import DOCS, EXAMPLES, PAGES, ROOT, blocks

import duio


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.M)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *EXAMPLES.glob("*.ipynb")], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def is_broken(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return not target.exists() or (anchor and anchor not in anchors(target))

    assert list(filter(is_broken, re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)))) == []


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_examples_run(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        if "import control" in block:
            pytest.importorskip("control")
        exec(compile(block, page.name, "exec"), names)
    assert "duio" in names


def test_the_first_scenario_works(duio_command, tmp_path):
    (tmp_path / "guide.yaml").write_text(blocks(DOCS / "scenario.md", "yaml")[0])
    assert duio_command("check", tmp_path / "guide.yaml").status == 0
    assert duio_command("simulate", tmp_path / "guide.yaml").status == 0


def test_every_public_name_is_documented():
    manual = (DOCS / "python.md").read_text(encoding="utf-8")
    for name in set(duio.__all__) - {"__version__"}:
        assert getattr(duio, name).__doc__
        assert f"`{name}" in manual


@pytest.mark.parametrize("page", [ROOT / "CONTRIBUTING.md", DOCS / "architecture.md"])
def test_the_files_that_are_named_exist(page):
    folders = [*ROOT.glob("duio_*"), ROOT / "src", ROOT / "test"]
    paths = [path.as_posix() for folder in folders for path in folder.rglob("*")]
    named = re.findall(r"`([a-z_/.]+(?:\.py|\.json|\.yaml|/))`", prose(page))
    assert named
    assert [n for n in named if not any(p.endswith(f"/{n.rstrip('/')}") for p in paths)] == []
