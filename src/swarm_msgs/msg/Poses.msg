# Measured positions of the whole swarm. A drone with no fresh pose is left out.
float64 time          # s, on the bridge's clock.
float64 plan_time     # s: the instant of the plan being flown (round r begins at r * period), or NaN.
int64[] robots
FloatArray positions  # (n, 3), m
