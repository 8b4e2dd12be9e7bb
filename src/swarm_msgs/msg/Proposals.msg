# Optimizer to gate. swarm_core.exchange.Proposals explains the fields.
int64 round
int64[] robots
int64[] parents
FloatArray points
int64[] stops
int64[] failed

int64[] answered  # The robots that the sender planned for, so that the gate need not wait for them.
