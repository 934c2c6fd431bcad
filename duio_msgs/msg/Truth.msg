# The simulated plant's own state. No observer subscribes to it.

std_msgs/Header header
int64 step
float64[] state
# Ordered and timed as in InputEstimate.
float64[] inputs
