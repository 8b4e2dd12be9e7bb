# Cell planner to gate. swarm_core.exchange.Grants explains the fields.
int64 round
int64 cell
int64[] robots
bool[] guests
int64[] offsets
FloatArray stops
int64[] headings
int64[] trouble

int64 cells     # How many cells there are, so that the gate knows when it has heard from all.

int64[] path_robots     # For display: the discrete paths of the robots in the cell.
int64[] path_offsets
FloatArray path_points  # (p, 3), m
