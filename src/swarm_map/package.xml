<?xml version="1.0"?>
<package format="3">
  <name>swarm_map</name>
  <version>0.1.0</version>
  <description>OctoMap files, topics and point clouds as obstacles.</description>
  <maintainer email="maintainers@swarm-planner.example">The swarm-planner maintainers</maintainer>
  <license>MIT</license>

  <exec_depend>swarm_core</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>octomap_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
