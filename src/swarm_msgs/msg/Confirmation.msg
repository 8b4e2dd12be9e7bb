# What the drones fly. swarm_core.exchange.Confirmation explains the fields.
int64 round
int64[] robots
int64[] flying
