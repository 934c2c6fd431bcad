# What one observer believes about the plant at one step.

# The error is as small as the design predicts.
uint8 OK=0
# The error of a start or of a recovered state has not died away yet.
uint8 CONVERGING=1
# A sensor is silent, or the error is well above the prediction and may be growing.
uint8 DEGRADED=2
# A missed sample let an unknown input into the estimate.
uint8 CONTAMINATED=3
# The sensors within reach cannot detect the states that `detail` names.
uint8 UNDETECTABLE=4
# The node follows a neighbour until the design takes it back in.
uint8 JOINING=5
# There is no estimate yet. Seen in reports only.
uint8 WAITING=6

std_msgs/Header header
int64 step
# The plant's states in the scenario's order, then each random input that has a time constant.
float64[] state
float64[] variance
uint8 status
# Why the status is not OK.
string detail
# The values of <node>/unknown_inputs.
float64[] inputs
float64[] input_variance

# For other observers only. Its layout is not part of the public interface.
Exchange exchange
