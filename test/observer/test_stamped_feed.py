import numpy as np
import pytest
from played_samples import DT, play, steady

from duio_core.scenario import Source
from duio_observer.sensing.channel import ValueChannel
from duio_observer.sensing.diagnoses import StuckStamp, Unstamped, source_diagnoses
from duio_observer.sensing.grid import Grid
from duio_observer.sensing.stamped_feed import StampedFeed
from duio_observer.sensing.stated_variance import StatedVariance


def feed_of(outputs=1, inputs=0, delay=0.2, **source):
    sources = [Source(f"/s{i}", "t", "f", **source) for i in range(outputs + inputs)]
    grid = Grid(DT, delay)
    rows = [ValueChannel(one, grid, StatedVariance()) for one in sources[:outputs]]
    return StampedFeed(grid, rows, [ValueChannel(one, grid) for one in sources[outputs:]])


def table(readings):
    return np.array([[reading.step, *reading.y, *reading.u] for reading, _, _ in readings])


def restamped(samples, indices, lead):
    return [(a, c, s + lead * (k in indices), v) for k, (a, c, s, v) in enumerate(samples)]


def test_a_step_closes_as_its_sample_arrives():
    readings = play(feed_of(), steady(50, 1.7e9))
    for reading, _, closed_at in readings[2:50]:
        assert reading.y[0] == reading.step - 17_000_000_000
        assert closed_at == pytest.approx(reading.step * DT, abs=1e-4)


def test_each_sample_is_used_once_at_any_rate():
    random, samples = np.random.default_rng(0), []
    for channel, rate in enumerate([2.5, 10, 30]):
        for stamp in np.arange(0, 40, 1 / rate) + random.uniform(0, 0.02, int(40 * rate)):
            samples.append((stamp + random.uniform(0, 0.01), channel, stamp, stamp))
    readings = play(feed_of(3), sorted(samples))
    assert np.sum([taken for _, taken, _ in readings], axis=0).tolist() == [100, 400, 1200]
    assert np.nanmax([abs(reading.y - reading.step * DT) for reading, _, _ in readings]) < 0.8 * DT


def test_jitter_about_the_edge_of_a_step_leaves_no_step_empty():
    stamps = (np.arange(200) + 0.5 + np.random.default_rng(1).uniform(-0.05, 0.05, 200)) * DT
    readings = play(feed_of(), [(stamp, 0, stamp, 1.0) for stamp in stamps])
    assert all(taken == [1] for _, taken, _ in readings[3:199])


@pytest.mark.parametrize("stamp", [2.0, 1.85, 2.35, 2.8, 4.5, 1e6, -1e6])
def test_a_repeated_reordered_or_outlying_stamp_is_dropped_and_counted(stamp):
    feed, samples = feed_of(), steady(40)
    readings = play(feed, [*samples[:21], (2.01, 0, stamp, 999.0), *samples[21:]])
    assert [reading.y[0] for reading, _, _ in readings[:40]] == list(range(40))
    assert feed.channels[0].dropped == 1


@pytest.mark.parametrize("jump", [-3.0, -1e4, 3.0, 1e7])
def test_a_jump_in_the_stamps_starts_a_new_timeline(jump):
    samples = steady(40, 2e4) + steady(40, 2e4 + 4, ahead=jump)
    readings = play(feed_of(), samples, tail=0)
    assert len(readings) < 130
    assert readings[-1][0].step == round(samples[-1][2] / DT)
    assert readings[-1][0].y[0] == 39


@pytest.mark.parametrize("jump", [0.0, -50.0])
def test_a_republished_sample_changes_nothing(jump):
    fixes = restamped(steady(120, 100.0), range(50, 120), jump)
    once, again = feed_of(), feed_of()
    expected = play(once, fixes[::10], tail=1.2)
    readings = play(again, [(a, *fixes[k // 10 * 10][1:]) for k, (a, *_) in enumerate(fixes)])
    np.testing.assert_array_equal(table(readings), table(expected))
    assert again.channels[0].dropped == once.channels[0].dropped + 108
    assert again.channels[0].clock.ahead == once.channels[0].clock.ahead
    assert source_diagnoses(again.channels) == source_diagnoses(once.channels)


def test_a_stuck_stamp_is_a_silent_sensor_with_its_cause():
    feed, samples = feed_of(), steady(80)
    readings = play(feed, [(a, c, min(s, samples[19][2]), v) for a, c, s, v in samples[:60]], 0)
    assert source_diagnoses(feed.channels) == [StuckStamp("/s0")]
    readings += play(feed, samples[60:], 0)
    values = [np.nan if 20 <= k < 60 else k for k in range(80)]
    np.testing.assert_array_equal(table(readings), list(enumerate(values)))
    assert not source_diagnoses(feed.channels)


@pytest.mark.parametrize("changes", [True, False])
def test_an_input_is_stuck_only_if_that_loses_values(changes):
    feed = feed_of(1, 1)
    play(feed, sorted(steady(40) + [(a, 1, 0.0, v * changes) for a, _, _, v in steady(40)]))
    assert source_diagnoses(feed.channels) == [StuckStamp("/s1")] * changes


def test_strays_whose_stamps_do_not_advance_are_no_jump():
    samples = steady(20, 100.0) + [(102 + k * DT, 0, 50.0 - k, 999.0) for k in range(20)]
    readings = table(play(feed_of(), samples))
    assert readings[:, 0].tolist() == list(range(1000, 1000 + len(readings)))
    assert np.nanmax(readings[:, 1]) == 19


@pytest.mark.parametrize("delay", [0.2, 1.0])
@pytest.mark.parametrize("lead", [0.45, 0.8, 4.0])
@pytest.mark.parametrize(
    ("channel", "wrong"), [(0, [20]), (0, [20, 21]), (1, [0]), (2, [0]), (2, [20]), (2, [20, 21])]
)
def test_a_stamp_from_the_future_costs_only_its_own_sample(channel, wrong, lead, delay):
    streams = [[(a + c / 1000, c, s, v) for a, _, s, v in steady(80)] for c in range(3)]
    own = streams.pop(channel)
    others = streams[0] + streams[1]
    without = [sample for k, sample in enumerate(own) if k not in wrong]
    feed = feed_of(2, 1, delay)
    readings = play(feed, sorted(others + restamped(own, wrong, lead)))
    expected = play(feed_of(2, 1, delay), sorted(others + without))
    np.testing.assert_array_equal(table(readings), table(expected))
    assert feed.channels[channel].dropped == len(wrong)


def test_a_stamp_from_the_future_ends_no_silence():
    samples = restamped(steady(60), [40], 0.8)
    readings = play(feed_of(), samples[:20] + samples[40:], tail=0)
    values = [np.nan if 20 <= k <= 40 else k for k in range(60)]
    np.testing.assert_array_equal(table(readings), list(enumerate(values)))


@pytest.mark.parametrize("every", [1, 10])
def test_a_lasting_lead_loses_no_sample(every):
    feed, samples = feed_of(), restamped(steady(100), range(40, 100), 0.6)[::every]
    readings = table(play(feed, samples, tail=2))
    used = readings[~np.isnan(readings[:, 1])]
    assert used.tolist() == [[round(stamp / DT), value] for _, _, stamp, value in samples]
    assert feed.channels[0].dropped == 0


@pytest.mark.parametrize("speed", [2, 10])
def test_a_fast_played_bag_with_holes_loses_nothing_more(speed):
    kept = [k for k in range(200) if k % 20 not in (7, 8, 9, 10)]
    samples = [(k * DT / speed, 0, k * DT, float(k)) for k in kept]
    samples += [(k * DT / speed, 1, k * DT, float(k)) for k in range(0, 200, 5)]
    feed = feed_of(1, 1)
    readings = table(play(feed, sorted(samples), tail=0))
    assert readings[:, 1][kept].tolist() == kept
    assert readings[1:, 2].tolist() == [k // 5 * 5 for k in range(199)]
    assert [channel.dropped for channel in feed.channels] == [0, 0]


@pytest.mark.parametrize("speed", [2, 20])
def test_a_slow_sensor_in_a_fast_played_bag_is_not_held_up(speed):
    kept = [second for second in range(30) if second % 8 not in (4, 6)]
    readings = table(play(feed_of(), [(s / speed, 0, float(s), float(s)) for s in kept], tail=0))
    assert readings[~np.isnan(readings[:, 1])].tolist() == [[10 * s, s] for s in kept]


def test_a_burst_within_the_delay_is_used_whole():
    samples = [(max(a, 2.8) if a > 2 else a, c, s, v) for a, c, s, v in steady(50)]
    readings = play(feed_of(delay=1.0), samples, tail=0)
    assert table(readings).tolist() == [[k, k] for k in range(50)]


def test_a_silent_sensor_does_not_stop_the_steps():
    readings = play(feed_of(), steady(10), tail=3.0)
    assert [reading.step for reading, _, _ in readings] == list(range(len(readings)))
    assert len(readings) >= 36
    assert np.isnan(readings[-1][0].y[0])


def test_an_input_holds_its_last_value_and_acts_from_its_own_step():
    samples = sorted([*steady(12), (0.301, 1, 0.3, 5.0), (0.5, 1, 0.5, np.nan), (0.8, 1, 0.8, 2.0)])
    readings = play(feed_of(1, 1), samples)
    assert [reading.u[0] for reading, _, _ in readings[:12]] == [0] * 4 + [5] * 5 + [2] * 3


def test_another_clock_is_named_with_the_offset_that_mends_it():
    feed = feed_of()
    play(feed, steady(30, 100.0, ahead=0.77))
    (text,) = map(str, source_diagnoses(feed.channels))
    assert "/s0" in text
    assert text.endswith("time_offset: -0.77")

    mended = feed_of(time_offset=-0.77)
    assert play(mended, steady(30, 100.0, ahead=0.77))[0][0].step == 1000
    assert not source_diagnoses(mended.channels)


@pytest.mark.parametrize("queued", [10, 100])
def test_a_backlog_at_the_start_is_not_taken_for_another_clock(queued):
    feed, start = feed_of(), queued * DT
    play(feed, [(max(arrival, start), *rest) for arrival, *rest in steady(queued + 3)])
    assert not source_diagnoses(feed.channels)


def test_late_stamps_get_the_max_delay_that_allows_for_them():
    feed = feed_of()
    play(feed, steady(30, 100.0, ahead=-0.35))
    (text,) = map(str, source_diagnoses(feed.channels))
    assert "time_offset: 0.35" in text
    assert text.endswith("this is latency, raise graph.max_delay to 0.5 instead")
    patient = feed_of(delay=0.5)
    play(patient, steady(30, 100.0, ahead=-0.35))
    assert not source_diagnoses(patient.channels)


def test_without_a_stamp_the_arrival_counts():
    feed = feed_of()
    readings = play(feed, [(50 + k * DT, 0, None, float(k)) for k in range(5)])
    assert (readings[3][0].step, readings[3][0].y[0]) == (503, 3)
    assert source_diagnoses(feed.channels) == [Unstamped("/s0")]
