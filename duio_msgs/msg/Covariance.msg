# The covariance of the error in one Estimate (<node>/covariance).

std_msgs/Header header
int64 step
# Row by row, with a row and a column for each entry of Estimate's state.
float64[] covariance
