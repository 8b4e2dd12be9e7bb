# Bridge to gate: plan this round now. It states everything that the gate needs to know about the
# drones, so a lost Tick costs one round and a restarted gate recovers from the next one.
int64 round                # Rises with every Tick.
float64 budget             # s of wall time from now within which the Delivery is of use.
int64 epoch                # When it changes, the plan was abandoned: all robots leave, and join again.
int64 flown                # The last round that has been flown. In a leg, planning runs far ahead of it.

Confirmation confirmation  # Every robot in the air. One that is no longer listed has left.
FloatArray points          # (n, M, 8, 3), m: what each flies, beginning with confirmation.round.

int64[] joiners            # Robots that ask to join at rest. They have once SwarmState lists them.
FloatArray join_positions  # (j, 3), m

int64[] ferried            # Robots that the bridge sends somewhere, in place of their own goals:
FloatArray ferry_goals     # (f, 3), m: their start after take-off, or above their pad for landing.

bool mission               # This round is part of the mission, which is what a run's folder records.
bool hold                  # Grant nothing, so that every robot comes to rest.
