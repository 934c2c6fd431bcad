# One target, as a sensor sees it. NaN marks what the sensor does not measure.

# The target's id in the scenario.
string id
# In metres, and in radians anticlockwise from the sensor's x axis.
float64 range
float64 bearing
# The target's position in the sensor's frame, in metres.
float64 x
float64 y
