"""What the monitor shows of a running network, free of ROS."""
