"""What the ROS layers of all packages share: start-up, parameters, QoS and conversions."""
