# Gate to bridge: the one answer to a Tick. swarm_core.exchange.Delivery explains the fields.
int64 round
int64[] robots
int64[] parents
FloatArray points
