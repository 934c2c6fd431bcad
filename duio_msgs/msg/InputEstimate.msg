# One observer's estimate of the inputs that some node is not told.
# A value belongs to the interval that ends at `step`; that of a random input with a time constant
# belongs to `step` itself.

std_msgs/Header header
int64 step
string[] names
float64[] values
float64[] variance
