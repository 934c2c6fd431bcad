"""Late samples, sightings and the keys of a source, from the samples to the readings."""

import math

import numpy as np
import pytest
from played_samples import DT, play, steady

from duio_core.angles import wrap
from duio_core.records import Sighting
from duio_core.scenario import Sightings, SightingSource, Source
from duio_observer.sensing.channel import SightingChannel, ValueChannel
from duio_observer.sensing.diagnoses import source_diagnoses
from duio_observer.sensing.grid import Grid
from duio_observer.sensing.numbered_feed import NumberedFeed
from duio_observer.sensing.samples import Invalid, WithVariance
from duio_observer.sensing.stamped_feed import StampedFeed
from duio_observer.sensing.stated_variance import StatedVariance

NOISE = 0.01


def feed_of(rows=1, inputs=0, sees=(), delay=0.2, history=12, period=0.0, **keys):
    grid = Grid(DT, delay, history)

    def output(row):
        stated = StatedVariance(NOISE, "variance" in keys, history > 0)
        return ValueChannel(Source(f"/y{row}", field="f", **keys), grid, stated, period)

    known = [ValueChannel(Source("/u", **keys), grid) for _ in range(inputs)]
    sensor = Sightings(None, ("bearing",), (NOISE,), tuple(sees))
    camera = [SightingChannel(SightingSource("id", (), topic="/seen"), grid, sensor)] * bool(sees)
    return StampedFeed(grid, [output(row) for row in range(rows)], known, camera)


def readings_of(feed, samples, tail=1.5):
    return [reading for reading, _, _ in play(feed, sorted(samples, key=lambda s: s[0]), tail)]


def with_late(readings):
    return [each for reading in readings for each in (*reading.late, reading)]


def used(readings, row=0):
    pairs = [(each.step, each.y[row]) for each in with_late(readings)]
    return sorted(pair for pair in pairs if not math.isnan(pair[1]))


def delayed(latencies, channel=1, every=1, ahead=0.0):
    steps = range(0, every * len(latencies), every)
    return [
        (k * DT + late - ahead, channel, k * DT, float(k))
        for k, late in zip(steps, latencies, strict=True)
    ]


def kinds(feed, **options):
    return [each.kind for each in source_diagnoses(feed.channels, **options)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize(("delay", "most"), [(0.2, 0.6), (0.7, 0.6), (0.2, 1.0)])
def test_every_reordered_sample_is_used_once_at_its_own_step(seed, every, delay, most):
    latencies = np.random.default_rng(seed).uniform(0.02, most, 300 // every).tolist()
    feed = feed_of(2, delay=delay)
    readings = readings_of(feed, steady(300) + delayed(latencies, every=every))
    assert used(readings, 1) == [(k, k) for k in range(0, 300, every)]
    assert [reading.step for reading in readings] == list(range(len(readings)))
    assert all(reading.step - late.step <= 12 for reading in readings for late in reading.late)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("ahead", [0.0, 50.0])
def test_within_the_delay_a_step_waits_for_a_reordered_sample(seed, ahead):
    latencies = np.random.default_rng(seed).uniform(0.15, 0.6, 300).tolist()
    readings = readings_of(feed_of(delay=0.7, history=0), delayed(latencies, 0, ahead=ahead))
    assert used(readings)[-270:] == [(k, k) for k in range(30, 300)]


@pytest.mark.parametrize(("rows", "latency", "history"), [(1, 0.6, 12), (2, 0.6, 12), (2, 30, 600)])
def test_a_steadily_late_sensor_holds_up_no_step(rows, latency, history):
    samples = delayed([latency] * 50, channel=rows - 1) + steady(400) * (rows - 1)
    feed = feed_of(rows, history=history)
    timed = play(feed, sorted(samples), 0.5)
    assert used([reading for reading, _, _ in timed], rows - 1) == [(k, k) for k in range(50)]
    assert max(now - reading.step * DT for reading, _, now in timed[-20:]) < 0.2 + DT


def test_a_sample_beyond_the_history_is_dropped_and_the_remedy_is_named():
    feed = feed_of(2, history=5)
    latencies = [2.0 if k % 10 == 5 else 0.0 for k in range(100)] + [0.0] * 30
    readings = readings_of(feed, steady(130) + delayed(latencies))
    assert used(readings, 1) == [(k, k) for k in range(130) if k % 10 != 5 or k > 100]
    assert feed.channels[1].dropped == 10
    (text,) = map(str, source_diagnoses(feed.channels))
    assert text == "10 samples of /y1 came too late for their step: raise design.history to 2.6"


def test_a_repeat_within_the_history_is_not_used_again():
    feed = feed_of()
    readings = readings_of(feed, steady(40) + delayed([0.55] * 30, channel=0))
    assert used(readings) == [(k, k) for k in range(40)]
    assert feed.channels[0].dropped == 30


@pytest.mark.parametrize("jump", [-3.0, -3.03])
def test_a_jump_back_is_not_taken_for_late_samples(jump):
    samples = steady(40, 100.0) + steady(40, 104.0, ahead=jump)
    readings = readings_of(feed_of(history=600), samples, tail=0)
    assert (readings[-1].step, readings[-1].y[0]) == (1049, 39)
    assert not any(reading.late for reading in readings[-30:])


def inputs_of(readings):
    return list({each.step: each.u[0] for each in with_late(readings) if each.u_known}.values())


def test_a_late_or_reordered_input_revises_the_steps_that_it_acted_on():
    commands = [(0.0, 1, 0.0, 1.0), (1.31, 1, 0.8, 3.0), (1.52, 1, 0.5, 2.0)]
    readings = readings_of(feed_of(1, 1), steady(20) + commands, tail=0)
    assert inputs_of(readings) == [0] + [1] * 5 + [2] * 3 + [3] * 11


@pytest.mark.parametrize("stamped", [True, False])
def test_an_input_is_zero_from_its_timeout_to_its_next_message(stamped):
    commands = [(t + 0.001, 1, t if stamped else None, -2.0) for t in (0.0, 0.2, 1.5)]
    feed = feed_of(1, 1, history=0, timeout=0.5, offset=7.0)
    readings = readings_of(feed, steady(25) + commands, tail=0)
    assert inputs_of(readings) == [0] + [-2] * 7 + [0] * 8 + [-2] * 5 + [0] * 4


def test_an_angle_that_is_an_input_stays_continuous():
    angles = [(a + 0.001, 1, s, wrap(v)) for a, _, s, v in steady(20)]
    readings = readings_of(feed_of(1, 1, wraps=math.tau), steady(20) + angles, tail=0)
    assert inputs_of(readings)[1:] == pytest.approx(range(19))


@pytest.mark.parametrize("rate", [5, 10, 50])
@pytest.mark.parametrize("speed", [-300.0, 300.0])
def test_a_differential_of_a_counter_that_wraps_is_its_rate(rate, speed):
    times = [t for t in (np.arange(8 * rate) / rate).tolist() if not 3 < t < 5]
    samples = [(t, 0, t, (speed * t) % 256 + 0.5) for t in times]
    readings = readings_of(feed_of(differential=True, wraps=256.0, offset=0.5), samples)
    values = [value for _, value in used(readings)]
    assert values == pytest.approx([speed + 0.5] * len(values))
    assert len(values) >= 6 * min(rate, 10) - 2


def test_a_differential_does_not_span_lost_tracking():
    lost = Invalid(reason="lost")
    samples = [(a, c, s, lost if v == 10 else v % 11) for a, c, s, v in steady(20)]
    readings = readings_of(feed_of(differential=True), samples)
    assert [value for _, value in used(readings)] == pytest.approx([10] * 17)


def test_angles_on_both_sides_of_the_cut_average_to_the_cut():
    samples = [(t / 50, 0, t / 50, (-1) ** t * 3.1) for t in range(100)]
    readings = readings_of(feed_of(period=math.tau), samples)
    assert max(abs(wrap(value - math.pi)) for _, value in used(readings)) < 0.05


def stating(variances):
    return [(k * DT, 0, k * DT, WithVariance(1.0, one)) for k, one in enumerate(variances)]


def test_the_samples_of_a_step_are_weighed_by_their_variances():
    pairs = [(0.03, WithVariance(0.0, 1.0)), (0.07, WithVariance(5.0, 4.0))]
    samples = [(k * DT + t, 0, k * DT + t - 0.05, y) for k in range(9) for t, y in pairs]
    reading = readings_of(feed_of(variance="message"), samples)[5]
    assert (reading.y[0], reading.variance[0]) == pytest.approx((1.0, 0.8))
    assert readings_of(feed_of(), samples)[5].variance is None


def test_fixed_gains_leave_out_what_is_far_noisier_than_they_were_designed_for():
    feed = feed_of(history=0, variance="message")
    readings = readings_of(feed, stating([NOISE] * 5 + [1.0] * 5 + [NOISE] * 5))
    assert [step for step, _ in used(readings)] == [*range(5), *range(10, 15)]
    assert "--method online" in str(*source_diagnoses(feed.channels))
    assert kinds(feed, live=True) == []


@pytest.mark.parametrize(
    ("variances", "noted", "warned"),
    [
        ([NOISE] * 9 + [1.0] * 30 + [NOISE], 1.0, True),
        ([NOISE] * 9 + [1.0] * 10 + [NOISE] * 21, None, False),
        ([1.0] * 40, 1.0, False),
        ([1e6] * 40, None, False),
    ],
)
def test_a_lasting_disagreement_with_the_noise_is_pointed_out(variances, noted, warned):
    feed = feed_of()
    assert len(used(readings_of(feed, stating(variances)))) == 40
    assert feed.channels[0].stated.disagreement == pytest.approx(noted)
    assert kinds(feed) == ["VarianceDisagrees"] * warned


def sighted(readings):
    return sorted((each.step, *seen) for each in with_late(readings) for seen in each.sightings)


@pytest.mark.parametrize("rows", [0, 1])
@pytest.mark.parametrize("latency", [0.0, 0.8])
def test_each_sighting_is_used_once_at_its_own_step(rows, latency):
    random, feed = np.random.default_rng(0), feed_of(rows, sees=("1", "2"))
    samples, expected = steady(320) * rows, []
    for stamp in [0.0, *sorted(random.uniform(1, 30, 150).tolist())]:
        # One message per target, as from the anchors of a ranging system, and each of them twice.
        for target in ("1", "2", "9"):
            seen = Sighting(target, (random.normal(),))
            arrival = stamp + (latency * random.random() if stamp else 0.0)
            samples += [(arrival + again, rows, stamp, (seen,)) for again in (0.0, 0.01)]
            expected += [(round(stamp / DT), *seen)] * (target != "9")
    samples.append((5.0, rows, 5.0, (Sighting("1", (math.nan,)),)))
    assert sighted(readings_of(feed, samples)) == sorted(expected)
    camera = feed.channels[rows]
    assert (camera.skipped, camera.dropped, camera.invalid) == (302, 302, 1)


def test_sightings_of_no_known_target_are_explained():
    feed = feed_of(0, sees=("1",))
    readings_of(feed, [(1.0, 0, 1.0, (Sighting("tag_1", (1.0,)),))])
    assert "ids such as tag_1" in str(*source_diagnoses(feed.channels))


def test_a_numbered_step_waits_for_its_sightings_and_takes_late_parts_once():
    feed = NumberedFeed(1, 1, DT, history=5, sees=["1"])
    seen, one = Sighting("1", (2.0,)), np.ones(1)
    feed.measurement(0, one, 0.0)
    assert feed.take(0.0) is None
    feed.sightings(0, [seen, Sighting("9", (2.0,))])
    assert (feed.take(0.0).sightings, feed.skipped) == ((seen,), 1)

    feed.measurement(2, one, 0.2)
    empty = feed.take(0.3)
    assert (empty.step, empty.u_known, empty.sightings) == (1, False, ())
    for _ in range(2):
        feed.measurement(1, 3 * one, 0.3)
        feed.known_inputs(0, 4 * one)
        feed.sightings(1, [seen])
    (late,) = feed.take(0.3).late
    assert (late.step, *late.y, *late.u, late.u_known, *late.sightings) == (1, 3, 4, True, seen)
    assert not feed.take(9.0).late
