<?xml version="1.0"?>
<package format="3">
  <name>swarm_bridge</name>
  <version>0.1.0</version>
  <description>The gate, and delivery of what it commits to Crazyswarm2.</description>
  <maintainer email="maintainers@swarm-planner.example">The swarm-planner maintainers</maintainer>
  <license>MIT</license>

  <exec_depend>swarm_core</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
