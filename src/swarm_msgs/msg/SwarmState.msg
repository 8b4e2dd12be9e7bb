# Gate to router and cell planners. swarm_core.exchange.SwarmState explains the fields.
int64 round
int64[] robots
FloatArray claims
bool[] settled
FloatArray positions
bool[] resting
float64[] reach
FloatArray goals
bool[] stays
int64[] waited
IntArray headings
int64[] trouble

float64 budget  # s of wall time from now for which the gate waits for the answer.
int64 epoch     # These three are the Tick's.
int64 flown
bool mission
bool holding    # Nothing is being granted.
int64[] silent_cells  # Their planners did not answer the round before in time.
