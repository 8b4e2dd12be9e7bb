# Gate to optimizers. swarm_core.exchange.Orders explains the fields.
int64 round
int64[] robots
int64[] parents
bool[] settled
FloatArray committed
FloatArray unconfirmed
int64[] offsets
FloatArray stops
FloatArray goals
int64[] bends
