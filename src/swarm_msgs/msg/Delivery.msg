# Gate to bridge: the one answer to a Tick. swarm_core.exchange.Delivery explains the fields.
int64 round
int64[] robots
int64[] parents
FloatArray points

float64 took  # s of wall time from the Tick to this answer.
