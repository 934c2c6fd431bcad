"""Samples for a stamped feed, with the clock that a node would give it."""

DT = 0.1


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
