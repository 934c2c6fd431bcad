import numpy as np
import pytest

from duio_core.scenario import Source
from duio_observer.findings import source_findings
from duio_observer.stamped_feed import StampedFeed

DT = 0.1


def feed_of(outputs=1, inputs=0, **source):
    sources = [Source(f"/s{i}", "t", "f", **source) for i in range(outputs + inputs)]
    return StampedFeed(sources[:outputs], sources[outputs:], DT, 0.2)


def play(feed, samples, tail=0.3):
    """Deliver (arrival, channel, stamp, value) in order, with the timers that fall between."""
    readings = []

    def take(now):
        while reading := feed.take(now):
            readings.append((reading, list(feed.samples_taken), now))

    for arrival, channel, stamp, value in [*samples, (samples[-1][0] + tail, None, 0, 0)]:
        while feed.deadline < arrival:
            take(feed.deadline)
        if channel is not None:
            feed.sample(channel, stamp, value, arrival)
            take(arrival)
    return readings


def steady(steps, start=0.0, ahead=0.0):
    return [(start + k * DT, 0, start + k * DT + ahead, float(k)) for k in range(steps)]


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


@pytest.mark.parametrize("stamp", [2.0, 1.85, 4.5, 1e6, -1e6])
def test_a_repeated_reordered_or_wild_stamp_is_dropped_and_counted(stamp):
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
    (text,) = source_findings(feed.channels, 0.2).values()
    assert "/s0" in text
    assert "time_offset: -0.77" in text

    mended = feed_of(time_offset=-0.77)
    assert play(mended, steady(30, 100.0, ahead=0.77))[0][0].step == 1000
    assert not source_findings(mended.channels, 0.2)


def test_without_a_stamp_the_arrival_counts():
    feed = feed_of()
    readings = play(feed, [(50 + k * DT, 0, None, float(k)) for k in range(5)])
    assert (readings[3][0].step, readings[3][0].y[0]) == (503, 3)
    assert list(source_findings(feed.channels, 0.2)) == [("/s0", "stamp")]
