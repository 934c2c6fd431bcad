"""The faults of real sensors, in small bags and tables."""

import csv
import json

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

TYPES = get_typestore(Stores.ROS2_HUMBLE)
KIND = "geometry_msgs/msg/PointStamped"
START = 1_700_000_000.0
SCENARIO = """
dt: 0.1
plant: {states: [level, rate], A: [[1, 0.1], [0, 1]], process_noise: [1.0e-6, 1.0e-4]}
nodes:
  gauge:
    measures: [level]
    noise: 1.0e-4
    sources: [{topic: /level, type: %s, field: point.x, column: level%s}]
  meter:
    measures: [rate]
    noise: %g
    sources: [{topic: /rate, type: %s, field: point.x, column: rate}]
graph: {edges: line%s}
recording: {time_column: t}
"""


def samples(steps=400):
    """Return the truth, and [arrival, topic, stamp, value] for a plant that obeys the model."""
    random = np.random.default_rng(0)
    rate = np.cumsum(random.normal(0, 1e-2, steps))
    level = np.cumsum(np.concatenate([[0], 0.1 * rate[:-1]]) + random.normal(0, 1e-3, steps))
    rows = [
        [START + 0.1 * k + 0.005, topic, START + 0.1 * k, values[k] + random.normal(0, 1e-2)]
        for k in range(steps)
        for topic, values in (("/level", level), ("/rate", rate))
    ]
    return np.column_stack([level, rate]), rows


def write_bag(path, rows):
    build = TYPES.types
    with Writer(path, version=8) as writer:
        topics = {t: writer.add_connection(t, KIND, typestore=TYPES) for t in ("/level", "/rate")}
        for arrival, topic, stamp, value in sorted(rows, key=lambda row: row[0]):
            time = build["builtin_interfaces/msg/Time"](*divmod(round(stamp * 1e9), 10**9))
            point = build["geometry_msgs/msg/Point"](value, 0.0, 0.0)
            message = build[KIND](build["std_msgs/msg/Header"](time, ""), point)
            writer.write(topics[topic], round(arrival * 1e9), TYPES.serialize_cdr(message, KIND))
    return path


@pytest.fixture
def replay(tmp_path, duio_command):
    def run(recording, level_options="", rate_noise=1e-4, graph=""):
        if isinstance(recording, list):
            recording = write_bag(tmp_path / f"bag{len(list(tmp_path.glob('bag*')))}", recording)
        (tmp_path / "s.yaml").write_text(SCENARIO % (KIND, level_options, rate_noise, KIND, graph))
        done = duio_command(
            "replay", tmp_path / "s.yaml", recording, "--csv", tmp_path / "o.csv", "--json"
        )
        assert done.status == 0, done.err
        summary = json.loads(done.out)
        with (tmp_path / "o.csv").open() as handle:
            rows = list(csv.DictReader(handle))
        estimates = {
            node: np.array(
                [
                    [float(row[key]) for key in ("step", "level", "rate")]
                    for row in rows
                    if row["node"] == node
                ]
            )
            for node in ("gauge", "meter")
        }
        assert all(np.isfinite(values).all() for values in estimates.values())
        return summary, summary["sources"][0], estimates

    return run


def test_a_clean_bag_is_used_whole_and_fits(replay):
    truth, rows = samples()
    summary, _, estimates = replay(rows)
    assert [(s["used"], s["missing"], s["gated"], s["fits"]) for s in summary["sources"]] == [
        (400, 0, 0, True)
    ] * 2
    assert summary["warnings"] == summary["events"] == []
    assert np.abs(estimates["meter"][50:, 1:] - truth[50:]).max() < 0.04


def test_a_wild_sample_leaves_the_same_as_a_missing_one(replay):
    _, rows = samples()
    rows[400][3] = np.nan
    _, missing, without = replay(rows)
    rows[400][3] = -143.6
    _, gated, despite = replay(rows)
    assert (missing["missing"], gated["gated"], gated["used"]) == (1, 1, 399)
    np.testing.assert_array_equal(despite["meter"], without["meter"])


def test_repeats_change_nothing_and_are_counted(replay):
    _, rows = samples()
    _, _, clean = replay(rows)
    _, source, repeated = replay(rows + [[row[0] + 0.25, *row[1:]] for row in rows[100:200:10]])
    assert source["dropped"] == 10
    np.testing.assert_array_equal(repeated["gauge"], clean["gauge"])


def test_a_slow_fix_that_is_republished_counts_once(replay):
    _, rows = samples()
    levels, rates = rows[::2], rows[1::2]
    _, _, once = replay(levels[::10] + rates, ", rate: 1")
    copies = [[row[0], *levels[k // 10 * 10][1:]] for k, row in enumerate(levels)]
    summary, source, again = replay(copies + rates, ", rate: 1")
    assert summary["warnings"] == summary["events"] == []
    assert (source["used"], source["dropped"]) == (40, 360)
    np.testing.assert_equal(again, once)


def test_a_stuck_stamp_is_a_silent_sensor_with_its_cause(replay):
    _, rows = samples()
    for row in rows[400::2]:
        row[2] = rows[398][2]
    summary, source, _ = replay(rows)
    assert (source["used"], source["dropped"]) == (200, 200)
    assert summary["nodes"]["gauge"]["status"] == "undetectable"
    assert "reset" not in [event["kind"] for event in summary["events"]]
    (warning,) = summary["warnings"]
    assert warning.startswith("the stamp of /level is stuck")


def test_a_stamp_from_the_future_leaves_the_same_as_a_missing_sample(replay):
    _, rows = samples()
    _, _, without = replay(rows[:400] + rows[401:])
    rows[400][2] += 0.8
    summary, source, despite = replay(rows)
    assert summary["warnings"] == summary["events"] == []
    assert (source["used"], source["dropped"]) == (399, 1)
    np.testing.assert_equal(despite, without)


def test_zero_stamps_fall_back_on_arrival_with_one_warning(replay):
    _, rows = samples()
    _, _, clean = replay(rows)
    summary, _, unstamped = replay([[a, t, 0.0 if t == "/level" else s, v] for a, t, s, v in rows])
    assert summary["warnings"] == ["/level has no stamps, so its time of arrival is used"]
    np.testing.assert_array_equal(unstamped["gauge"], clean["gauge"])


@pytest.mark.parametrize(
    ("offset", "seen", "advice"),
    [(0.775, "0.77 s ahead of", "-0.77"), (-3599.995, "3600.00 s behind", "3600.0")],
)
def test_another_clock_is_named_and_time_offset_mends_it(replay, offset, seen, advice):
    """The samples take 5 ms to arrive, which counts towards what is seen."""
    _, rows = samples()
    _, _, clean = replay(rows)
    skewed = [[a, t, s + offset * (t == "/level"), v] for a, t, s, v in rows]
    summary, source, _ = replay(skewed)
    assert summary["warnings"] == [f"the stamps of /level are {seen} the clock that receives them"]
    assert summary["edits"] == [f"time_offset: {advice}  # in every source of /level"]
    assert source["used"] == 400
    summary, _, mended = replay(skewed, f", time_offset: {-offset}")
    assert summary["warnings"] == []
    np.testing.assert_array_equal(mended["meter"], clean["meter"])


@pytest.mark.parametrize(("stamps", "arrivals"), [(-20.0, 0.0), (1e6, 0.0), (1e6, 1e6)])
def test_a_jump_in_time_is_a_clean_reset(replay, stamps, arrivals):
    _, rows = samples()
    _, _, clean = replay(rows)
    for row in rows[400:]:
        row[0], row[2] = row[0] + arrivals, row[2] + stamps
    summary, _, estimates = replay(rows)
    assert [event["kind"] for event in summary["events"]] == ["reset"]
    assert len(estimates["gauge"]) < 410
    np.testing.assert_allclose(estimates["gauge"][-100:, 1:], clean["gauge"][-100:, 1:], atol=1e-6)


def test_a_silent_sensor_is_bridged_and_then_used_again(replay):
    truth, rows = samples()
    kept = [row for row in rows if row[1] == "/rate" or not 10 < row[2] - START < 25]
    summary, source, estimates = replay(kept)
    assert source["missing"] == 149
    assert "level is undetectable without output 1 of gauge" in summary["events"][0]["text"]
    assert np.abs(estimates["gauge"][50:, 1:] - truth[50:]).max() < 0.1
    assert summary["nodes"]["gauge"]["steps"]["undetectable"] > 100
    assert summary["nodes"]["gauge"]["status"] == "ok"


@pytest.mark.parametrize("drift", [0.0, 30.0])
def test_the_first_fix_after_20_s_away_is_used(replay, drift):
    truth, rows = samples()
    truth[300:, 0] += drift
    for row in rows[600::2]:
        row[3] += drift
    kept = [row for k, row in enumerate(rows) if k % 2 or not 200 <= k < 600]
    _, source, estimates = replay(kept)
    assert (source["used"], source["gated"]) == (200, 0)
    assert np.abs(estimates["gauge"][300:305, 1] - truth[300:305, 0]).max() < 0.05


@pytest.mark.parametrize("jitter", [0.0, 0.45])
def test_a_sensor_that_is_late_within_the_delay_sets_off_no_redesign(replay, jitter):
    _, rows = samples()
    random = np.random.default_rng(2)
    for row in rows[::2]:
        row[0] += 0.6 - random.uniform(0, jitter)
    summary, source, _ = replay(rows, graph=", max_delay: 0.7")
    assert summary["events"] == []
    assert source["used"] > 390


def test_a_slow_sensor_gets_its_rate_suggested(replay):
    _, rows = samples()
    _, source, _ = replay([row for index, row in enumerate(rows) if index % 2 or index % 8 == 0])
    assert (source["used"], source["suggested_rate"]) == (100, 2.5)


def test_understated_noise_gets_a_better_figure(replay):
    _, rows = samples()
    random = np.random.default_rng(1)
    for row in rows[1::2]:
        row[3] += random.normal(0, 0.04)
    meter = replay(rows)[0]["sources"][1]
    assert meter["fits"] is False
    assert meter["suggested_noise"] == pytest.approx(17e-4, rel=0.6)
    assert replay(rows, rate_noise=meter["suggested_noise"])[0]["sources"][1]["fits"]


def test_a_table_with_stray_rows_and_a_restart(replay, tmp_path):
    _, rows = samples()
    lines = [f"{0.1 * k:.1f},{rows[2 * k][3]},{rows[2 * k + 1][3]}" for k in range(400)]
    (tmp_path / "r.csv").write_text(
        "\n".join(
            [
                "t,level,rate",
                *lines[:200],
                lines[50],
                *lines[200:300],
                "90,0,0",
                *lines[300:],
                *lines[:100],
            ]
        )
    )
    summary, source, estimates = replay(tmp_path / "r.csv")
    assert [event["kind"] for event in summary["events"]] == ["reset"]
    assert estimates["gauge"][:, 0].tolist() == [*range(400), *range(2, 100)]
    assert (source["used"], source["dropped"]) == (498, 4)
