# Bridge to all: which drones fly with the swarm. Sent with every Tick, and whenever it changes.
uint8 PARKED=0     # On a pad.
uint8 WAITING=1    # It is to join, and waits on its pad until the column above is clear.
uint8 CLIMBING=2
uint8 OUTBOUND=3   # On its way from its column to its start.
uint8 FLYING=4     # It takes goals.
uint8 LEAVING=5    # On its way to a pad.
uint8 LANDING=6
uint8 GIVEN_UP=7

int64 round        # Of the last Tick.
string[] robots    # The scenario's, and then those of its join events.
uint8[] roles
string[] messages  # What each waits for, or why it could not join.
FloatArray places  # (n, 3), m: where the bridge last sent each.
