<?xml version="1.0"?>
<package format="3">
  <name>swarm_sim</name>
  <version>0.1.0</version>
  <description>The swarm command and the Python API: fly, check, view and benchmark in one process.</description>
  <maintainer email="maintainers@swarm-planner.example">The swarm-planner maintainers</maintainer>
  <license>MIT</license>

  <exec_depend>swarm_core</exec_depend>
  <exec_depend>swarm_map</exec_depend>
  <exec_depend>swarm_highlevel</exec_depend>
  <exec_depend>swarm_cell_planner</exec_depend>
  <exec_depend>swarm_traj</exec_depend>
  <exec_depend>swarm_bridge</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
