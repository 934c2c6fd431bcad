"""What replay suggests works when it is pasted, and a fault that is not noise gets no noise."""

import json

import numpy as np
import pytest
from ruamel.yaml import YAML

NOISE, STEPS = 4e-4, 300


def scenario(nodes):
    """`nodes` holds, by name, the columns that each reads. Every column measures the speed."""
    return {
        "dt": 0.1,
        "plant": {"states": ["v", "a"], "A": [[1, 0.1], [0, 1]], "process_noise": [1e-5, 1e-3]},
        "nodes": {
            name: {
                "C": [[1, 0]] * len(columns),
                "noise": NOISE,
                "sources": [{"column": column} for column in columns],
            }
            for name, columns in nodes.items()
        },
        "graph": {"edges": "full"},
        "recording": {"time_column": "t"},
    }


@pytest.fixture
def replay(tmp_path, duio_command):
    def run(document, spoil, *options, scale=1.0):
        """`spoil` is given the column b, and returns it as the sensor has it."""
        random = np.random.default_rng(3)
        v = 1 + np.cumsum(0.1 * np.cumsum(random.normal(0, 1e-3**0.5, STEPS)))
        v += np.cumsum(random.normal(0, 1e-5**0.5, STEPS))
        a, b, c = v + random.normal(0, scale * NOISE**0.5, (3, STEPS))
        rows = np.column_stack([0.1 * np.arange(STEPS), a, spoil(b, random), c])
        lines = ["t,a,b,c", *(",".join(map(repr, row)) for row in rows.tolist())]
        (tmp_path / "r.csv").write_text("\n".join(lines).replace("nan", ""))
        YAML(typ="safe").dump(document, tmp_path / "s.yaml")
        done = duio_command("replay", tmp_path / "s.yaml", tmp_path / "r.csv", *options)
        assert done.status == 0, done.err
        return json.loads(done.out)["sources"] if "--json" in options else done.out

    return run


def noisy(deviation):
    return lambda b, random: b + random.normal(0, deviation, STEPS)


def differenced(b, random):
    """The noise of a speed that is taken from an encoder's counts."""
    return b + np.diff(random.normal(0, 0.08, STEPS + 1))


def paste(document, text):
    """Return the names of the nodes that the printed lines change."""
    lines = [line for line in text.splitlines() if "# under nodes: " in line]
    for line in lines:
        document["nodes"][line.rpartition(" ")[2]] |= YAML(typ="safe").load(line)
    return [line.rpartition(" ")[2] for line in lines]


@pytest.mark.parametrize("method", ["min_variance", "online"])
@pytest.mark.parametrize(
    ("spoil", "scale", "changed"),
    [
        (noisy(0.08), 1, ["q"]),
        (noisy(0.4), 1, ["q"]),
        (differenced, 1, ["q"]),
        (noisy(0), 0.2, ["p", "q"]),
    ],
    ids=["understated", "far understated", "differenced", "overstated"],
)
def test_a_suggested_noise_fits_once_it_is_pasted(replay, method, spoil, scale, changed):
    document = scenario({"p": "ac", "q": "b"}) | {"design": {"method": method}}
    assert paste(document, replay(document, spoil, scale=scale)) == changed
    assert all(source["fits"] for source in replay(document, spoil, "--json", scale=scale))


def test_a_wide_start_does_not_inflate_the_suggested_noise(replay):
    document = scenario({"p": "b"}) | {"design": {"method": "online"}}
    document["plant"] |= {"initial": {"v": 1, "a": 0}, "initial_std": 10}
    (source,) = replay(document, noisy(0.04), "--json")
    assert source["suggested_noise"] == pytest.approx(NOISE + 0.04**2, rel=0.4)


FAULTS = {
    "sign": lambda b, _: -b,
    "scale": lambda b, _: 1.1 * b,
    "frame": lambda b, _: b + 0.15,
    "jump": lambda b, _: b + 0.3 * (np.arange(STEPS) > 200),
    "two senders": lambda b, _: b + 0.1 * (np.arange(STEPS) % 2),
    "two senders, one slower": lambda b, _: b + 0.15 * (np.arange(STEPS) % 3 == 0),
    "burst": lambda b, random: b + random.normal(0, 0.12, STEPS) * (np.arange(STEPS) > 270),
    "stuck": lambda b, _: np.where(np.arange(STEPS) > 100, b[100], b),
}


@pytest.mark.parametrize(
    ("nodes", "method"),
    [
        ({"p": "a", "q": "b"}, "min_variance"),
        ({"p": "abc"}, "min_variance"),
        ({"p": "ab"}, "online"),
    ],
)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_is_not_noise_gets_no_noise(replay, nodes, method, fault):
    text = replay(scenario(nodes), FAULTS[fault], "--method", method)
    assert "do not fit" in text or "fault for" in text
    assert "try noise" not in text


def test_of_two_sensors_that_only_each_other_can_test_neither_is_blamed(replay):
    document = scenario({"p": "ab"})
    document["plant"]["process_noise"] = [10.0, 1e-3]
    assert [s["suggested_noise"] for s in replay(document, noisy(0.08), "--json")] == [None] * 2


@pytest.mark.parametrize("process_noise", [[1e-2, 1e-3], [1e-7, 3e-5]], ids=["large", "small"])
def test_a_right_noise_is_not_blamed_for_the_process_noise(replay, process_noise):
    document = scenario({"p": "a", "q": "b"})
    document["plant"]["process_noise"] = process_noise
    sources = replay(document, noisy(0), "--json")
    assert [(s["fits"], s["suggested_noise"]) for s in sources] == [(False, None)] * 2


def test_a_suggested_rate_leaves_nothing_missing(replay):
    def slow(b, _):
        return np.where(np.arange(STEPS) % 4, np.nan, b)

    document = scenario({"p": "a", "q": "b"})
    line = replay(document, slow).splitlines()[-1]
    document["nodes"]["q"]["sources"][0] |= YAML(typ="safe").load(line)
    after = replay(document, slow, "--json")[1]
    assert (after["missing"], after["fits"], after["suggested_rate"]) == (0, True, None)


@pytest.mark.parametrize("fault", ["sign", "scale", "jump"])
def test_of_three_sensors_the_table_names_only_the_faulty_one(replay, fault):
    text = replay(scenario({"p": "a", "q": "b", "r": "c"}), FAULTS[fault], "--method", "online")
    assert [line[0] for line in text.splitlines() if "fault for" in line] == ["q"]
    (named,) = [line for line in text.splitlines() if line.startswith("Fault: ")]
    assert "b of q" in named
    assert "try noise" not in text
