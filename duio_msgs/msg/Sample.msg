# One sample of a node's outputs (<node>/measurement) or known inputs (<node>/input).

# With real sensors the stamp places the sample on the grid of steps.
std_msgs/Header header
# Read only when the plant is simulated.
int64 step
# One value per row of C, or per input under `knows`. NaN marks a missing value.
float64[] values
