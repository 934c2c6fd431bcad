import html
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from made_up_runs import DEVIATION, belief, figures, frames, ring

from duio_core.records import UNKNOWN_VARIANCE, Event, Frame, Status, Truth
from duio_viz.report.writer import ReportWriter

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

# Opens report.html beside it, and prints what the browser made of it.
INSPECTOR = """<iframe src="report.html" width="1200" height="900" onload="inspect(this)"></iframe>
<script>
function inspect(frame) {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const labels = all("svg text").map(label => ({
    text: label.textContent.trim(),
    box: label.getBoundingClientRect(),
    chart: label.closest("svg").getBoundingClientRect(),
  }));
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  document.body.textContent = JSON.stringify({
    sections: all("section").map(section => section.id),
    tags: [...new Set(all("*").map(element => element.localName))],
    text: all("h1, td, li").map(element => element.textContent.trim()),
    labels: labels.map(label => label.text),
    smallest: Math.min(...labels.map(label => label.box.height)),
    cut_off: labels.filter(({box, chart}) => box.left < chart.left - 1
      || box.right > chart.right + 1 || box.top < chart.top - 1 || box.bottom > chart.bottom + 1)
      .map(label => label.text),
    overlapping: labels.flatMap((a, index) => labels.slice(0, index)
      .filter(b => overlap(a.box, b.box)).map(b => [a.text, b.text])),
    too_wide: page.documentElement.scrollWidth > frame.contentWindow.innerWidth,
  });
}
</script>"""


@pytest.fixture
def write(tmp_path):
    def write(scenario, items, design=None, title="A run", notes=()):
        writer = ReportWriter(scenario, title)
        for item in items:
            writer.add(item)
        writer.write(tmp_path / "report.html", design, notes)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


@pytest.fixture
def browse(tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")

    def browse():
        (tmp_path / "inspector.html").write_text(INSPECTOR)
        command = [
            browser,
            *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
            *("--disable-background-networking", "--disable-component-update"),
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--allow-file-access-from-files",
            f"--user-data-dir={tmp_path / 'profile'}",
            *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
            *("--dump-dom", (tmp_path / "inspector.html").as_uri()),
        ]
        dom = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
        return json.loads(html.unescape(re.search(r"<body>(.*})", dom, re.DOTALL)[1]))

    return browse


def sections(page):
    return re.findall(r'<section id="(\w+)"', page)


def tiles(page):
    return re.findall(r"<strong>(.*?)</strong>", page)


def with_faults(items):
    for frame in items:
        if frame.step == 100:
            yield Event(frame.time, "stop", "stop n2")
        if frame.step == 105:
            yield Event(frame.time, "redesign", "x1 is undetectable without n2")
        if frame.step >= 100:
            del frame.beliefs["n2"]
        yield frame


def test_the_page_holds_the_run_beside_the_design_and_refers_to_nothing_outside(write):
    scenario = ring()
    page = write(scenario, with_faults(frames(scenario, 1000)), figures(scenario))

    assert sections(page) == [
        "network",
        "status",
        "states",
        "state_errors",
        "errors",
        "inputs",
        "design",
    ]
    measured, predicted, bound = map(float, tiles(page))
    assert (measured, predicted, bound) == (pytest.approx(DEVIATION, rel=0.05), 0.0213, 0.0123)
    assert "x1 is undetectable without n2" in page
    assert "<td>10.0%</td>" in page
    targets = re.findall(r'(?:href="|src="|url\()(.{5})', page)
    assert targets
    assert all(target.startswith(("#", "data:")) for target in targets)


def test_a_replay_shows_measurements_and_claims_no_error(write):
    page = write(ring(), frames(ring(), 300, first=17_000_000_000, truth=False))
    assert sections(page) == ["network", "status", "states", "measurements", "errors", "inputs"]
    assert "This run has no truth" in page
    assert "from 0 s on" in page


def test_the_error_is_taken_from_where_the_nodes_say_that_they_have_converged(write):
    truth = Truth(np.zeros(1), np.zeros(1))
    slow = belief([400], status=Status.CONVERGING)
    run = [
        Frame(step, step / 10, {"n1": slow if step < 1501 else belief([2])}, truth)
        for step in range(2500)
    ]
    page = write(ring(1, 1), run)
    assert (tiles(page), "from 150.1 s on" in page) == (["2.00"], True)
    page = write(ring(1, 1), run[:1024])
    assert (tiles(page), "never ended" in page) == (["400"], True)


def test_the_headline_error_weighs_each_node_by_its_steps(write):
    truth = Truth(np.zeros(1), np.zeros(1))
    run = [Frame(step, step / 10, {"n1": belief([1])}, truth) for step in range(9)]
    run[0].beliefs["n2"] = belief([9])
    # The root of (9 + 81) / 10.
    assert tiles(write(ring(2, 1), run)) == ["3.00"]


def test_a_radius_near_one_and_a_small_loss_keep_their_digits(write):
    page = write(ring(), [], replace(figures(ring()), spectral_radius=0.999987, loss=0.004))
    assert {"0.999987", "0.8700", "0.4%"} <= set(re.findall(r"<dd>(.*?)</dd>", page))


@dataclass(frozen=True)
class Stuck:
    source: str
    seconds: float = field(compare=False)
    status = Status.DEGRADED

    def __str__(self):
        return f"{self.source} is stuck for {self.seconds} s and left out"


@pytest.mark.parametrize("typed", [True, False], ids=["offline", "over ROS"])
def test_a_fault_is_listed_once_with_when_it_came_and_went(write, typed):
    def sticking(frame):
        fault = Stuck("/gyro", frame.step)
        if 10 <= frame.step < 30 or frame.step >= 80:
            for name in ("n1", "n3"):
                said = {"status": fault.status, "detail": str(fault), "faults": (fault,) * typed}
                frame.beliefs[name] = replace(frame.beliefs[name], **said)
        return frame

    page = write(ring(states=1), map(sticking, frames(ring(states=1), 100)))
    table = re.search(r'id="faults".*?</table>', page, re.DOTALL)[0]
    cells = [
        " ".join(re.sub("<.*?>", " ", cell).split())
        for cell in re.findall(r"(?s)<td.*?</td>", table)
    ]
    assert cells == [
        "/gyro is stuck for 10 s and left out",
        "n1, n3",
        "1 s to 3 s 8 s to the end",
        "4 s",
    ]


def test_a_design_without_a_prediction_shows_none(write):
    online = replace(figures(ring()), predicted_rms=None, centralised_rms=None)
    assert "Predicted" not in write(ring(), [], online)


def test_a_run_without_steps_still_shows_the_network_and_the_design(write):
    page = write(ring(), [Event(0.0, "stop", "n1")], figures(ring()))
    assert sections(page) == ["network", "design"]
    assert "The run has no steps" in page


@pytest.mark.parametrize(
    ("beliefs", "rms"),
    [
        ({}, "–"),
        ({"n1": belief([0], variance=0.0)}, "0.00"),
        ({"n1": belief([7], variance=UNKNOWN_VARIANCE, status=Status.UNDETECTABLE)}, "–"),
        ({"n1": belief([1e40])}, "1.00e+40"),
        ({"n1": belief([1e300])}, "1.00e+100"),
    ],
    ids=["nobody", "exact", "all lost", "diverged", "overflowing"],
)
def test_one_degenerate_step_is_reported_as_it_is(write, beliefs, rms):
    frame = Frame(0, 0.0, beliefs, Truth(np.zeros(1), np.zeros(1)))
    assert tiles(write(ring(1, 1), [frame])) == [rms]


def test_following_a_run_does_not_load_matplotlib():
    script = (
        "import sys, duio_viz.report.writer; assert not {'matplotlib', 'jinja2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_names_stay_text_in_the_browser(write, browse):
    nodes, states = ["<b>", "$x$", "_a", "温度"], ["</svg><script>", r"$\bad$", "a&amp;b"]
    scenario = ring(node_names=nodes, state_names=states, input_name="{{ 1 }}")
    events = [Event(1.0, "cut", "<i>$y$")]
    write(scenario, [*frames(scenario, 50), *events], title="<u>", notes=["<img src=x>"])
    seen = browse()

    assert not {"b", "i", "u", "img", "script"} & set(seen["tags"])
    assert {"<u>", "<img src=x>", "<i>$y$", *nodes} <= set(seen["text"])
    labels = {label.lstrip("\u200b") for label in seen["labels"]}
    assert {"<i>$y$", "{{ 1 }}", *nodes, *states} <= labels


def flickering(items):
    """The worst case for the page's size: nothing repeats."""
    random = np.random.default_rng(1)
    for frame in items:
        statuses = random.integers(0, 4, len(frame.beliefs)) * (random.random() < 0.3)
        pairs = zip(frame.beliefs.items(), statuses.tolist(), strict=True)
        yield replace(frame, beliefs={n: replace(b, status=Status(s)) for (n, b), s in pairs})


@pytest.mark.parametrize(
    ("nodes", "states", "steps", "truth"), [(50, 30, 1100, False), (3, 6, 100_000, True)]
)
def test_a_large_run_stays_small_and_legible(write, browse, nodes, states, steps, truth):
    scenario = ring(nodes, states)
    items = frames(scenario, steps, truth=truth)
    page = write(scenario, with_faults(items if truth else flickering(items)), figures(scenario))
    assert len(page.encode()) < 5e6

    seen = browse()
    assert {*scenario.nodes, *scenario.plant.states, "stop n2", "redesign"} <= set(seen["labels"])
    assert (seen["overlapping"], seen["cut_off"], seen["too_wide"]) == ([], [], False)
    assert seen["smallest"] >= 10
