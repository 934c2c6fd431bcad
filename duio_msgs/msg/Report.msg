# An observer's account of whom it hears: once per step, and a few times a second while it waits.

std_msgs/Header header
# The name in the scenario, and the full name of the ROS node whose parameters take the gains.
string node
string ros_node
# The last step finished, or -1.
int64 step
# One of Estimate's constants.
uint8 status
string detail
# The newest gains accepted, and those in force. Zero means none.
int64 gains_accepted
int64 gains_version
Link[] links
# Output rows whose sensor has fallen silent.
uint32[] silent_rows
uint64 model
uint64 instance
