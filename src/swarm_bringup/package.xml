<?xml version="1.0"?>
<package format="3">
  <name>swarm_bringup</name>
  <version>0.1.0</version>
  <description>The node graph as data, launch files and rviz markers.</description>
  <maintainer email="maintainers@swarm-planner.example">The swarm-planner maintainers</maintainer>
  <license>MIT</license>

  <exec_depend>swarm_core</exec_depend>
  <exec_depend>swarm_map</exec_depend>
  <exec_depend>swarm_highlevel</exec_depend>
  <exec_depend>swarm_cell_planner</exec_depend>
  <exec_depend>swarm_traj</exec_depend>
  <exec_depend>swarm_bridge</exec_depend>
  <exec_depend>swarm_sim</exec_depend>
  <exec_depend>swarm_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
