# How far the mission has come.
bool ready              # Every planning node is up and warmed.
string[] waiting_for    # Those that are not.
int64 round
bool holding            # The user has asked the swarm to hold.
bool finished           # As of `round`, every robot has arrived or is stuck.
int64[] arrived
int64[] stuck
