# The gains that the design node last handed out. Latched.

std_msgs/Header header
int64 version
int64 start_step
# What the design leaves out, and what that costs.
string detail
# JSON, as `duio design --json` prints it.
string figures
