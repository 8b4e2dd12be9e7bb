# Something that a run's folder records.
uint8 GOAL=0      # `robot` was sent to points[0].
uint8 CANCEL=1    # The goals of `robot` were dropped.
uint8 REFUSAL=2   # points[0], a goal of `robot`, was refused.
uint8 STUCK=3     # `robot` is stuck at points[0].
uint8 OBSTACLE=4  # The boxes with corners points[0:2], points[2:4], ... appeared.
uint8 ALARM=5
uint8 WARNING=6

uint8 kind
int64 round        # The first that it affects.
string robot
FloatArray points  # (k, 3), m
string message
