# Router to cell planners. swarm_core.exchange.Routes explains the fields.
int64 round
int64[] robots
int64[] offsets
int64[] regions
int64[] leaders
int64 excess

int64 layout    # The Layout whose regions these are.
int64 answers   # The round of the SwarmState that this answers; `round` is when they were solved.
