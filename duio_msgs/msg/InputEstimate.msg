# One observer's estimate of the inputs that some node is not told.
# Each value belongs to the interval that ends at `step`.

std_msgs/Header header
int64 step
string[] names
float64[] values
float64[] variance
