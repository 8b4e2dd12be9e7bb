"""The node graph as data, launch files and rviz markers."""
