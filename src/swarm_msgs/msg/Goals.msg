# Missions to gate: where each robot is to go, from `round` on.
int64 round
int64[] robots
FloatArray goals  # (n, 3), m
bool[] stays      # The goal is the robot's last.
bool holding      # The user has asked the swarm to hold.
