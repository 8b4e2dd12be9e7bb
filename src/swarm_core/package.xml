<?xml version="1.0"?>
<package format="3">
  <name>swarm_core</name>
  <version>0.1.0</version>
  <description>Scenario, geometry, roadmap, Bézier curves and the values that the stages exchange.</description>
  <maintainer email="maintainers@swarm-planner.example">The swarm-planner maintainers</maintainer>
  <license>MIT</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-numba</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>swarm_msgs</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
