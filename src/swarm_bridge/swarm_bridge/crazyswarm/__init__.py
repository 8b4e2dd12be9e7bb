"""The ROS side of the link to Crazyswarm2. Only this package needs Crazyswarm2's types."""
