"""The notebook runs, builds the bundled example, and shows what its text says."""

import json

import matplotlib.pyplot as plt
from manual_pages import EXAMPLES

import duio
from duio_core.models.linear import fingerprint


def test_the_notebook(capsys):
    plt.switch_backend("agg")
    names = {}
    for cell in json.loads((EXAMPLES / "ring5.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
    plt.close("all")
    assert "n1 says DEGRADED" in capsys.readouterr().out
    assert fingerprint(names["ring"]("paper")) == fingerprint(duio.load_scenario("ring5"))

    settled = {method: run.rms(start=400) for method, run in names["runs"].items()}
    assert max(settled["online"], settled["min_variance"]) < 0.021 < 1 < settled["paper"] < 2
    assert names["runs"]["online"].rms(start=5) < 0.021

    alone, redesigned, online = (run.rms(start=200) for run in names["after_cut"].values())
    assert max(redesigned, online) < 0.025 < 1 < alone
