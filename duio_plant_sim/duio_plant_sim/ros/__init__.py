"""The ROS layer: it wires topics to plain objects, and holds no mathematics."""
