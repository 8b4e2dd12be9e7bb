# Router to cell planners. swarm_core.exchange.Routes explains the fields.
int64 round
int64[] robots
int64[] offsets
int64[] regions
int64[] leaders
int64 excess
