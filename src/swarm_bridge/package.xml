<?xml version="1.0"?>
<package format="3">
  <name>swarm_bridge</name>
  <version>0.1.0</version>
  <description>The gate, and delivery of what it commits to Crazyswarm2.</description>
  <maintainer email="maintainers@swarm-planner.example">The swarm-planner maintainers</maintainer>
  <license>MIT</license>

  <exec_depend>swarm_core</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>swarm_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
