# All that one node's sensor sees at one time (<node>/sightings).

std_msgs/Header header
# Read only when the plant is simulated.
int64 step
Sighting[] sightings
