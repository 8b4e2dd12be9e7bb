# Something that happened to a robot, which a run's folder records.
uint8 GOAL=0         # It was sent to `point`.
uint8 CANCEL=1       # Its goals were dropped.
uint8 REFUSAL=2      # `point`, one of its goals, was refused.
uint8 STUCK=3        # It is stuck at `point`.
uint8 TURNED_AWAY=4  # It could not join at `point`.
uint8 ALARM=5        # The map has changed, and a collision cannot be ruled out.

uint8 kind
int64 round          # The first that it affects.
int64 robot
float64[] point      # (3,), m
string message
