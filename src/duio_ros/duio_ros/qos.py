"""Quality of service. Every queue is bounded."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Publishers are reliable, because that matches every subscriber.
OFFERED = QoSProfile(depth=32, reliability=ReliabilityPolicy.RELIABLE)

# Subscribers are best-effort: that matches every publisher, and a retransmitted sample would come
# too late for its step while holding back the newer ones.
FRESH = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)

# For a recorder, which wants everything and is in no hurry.
COMPLETE = QoSProfile(depth=1000, reliability=ReliabilityPolicy.RELIABLE)

# In lockstep, and for announcements, nothing may be lost: not even before discovery is over.
LATCHED = QoSProfile(
    depth=32, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)


def offered(lockstep: bool) -> QoSProfile:
    return LATCHED if lockstep else OFFERED


def requested(lockstep: bool) -> QoSProfile:
    return LATCHED if lockstep else FRESH
