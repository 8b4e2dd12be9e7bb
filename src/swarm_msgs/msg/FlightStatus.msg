# Where the flight as a whole stands.
uint8 PREFLIGHT=0
uint8 READY=1       # On the ground, waiting for the takeoff service.
uint8 TAKING_OFF=2
uint8 FLYING=3
uint8 LANDING=4
uint8 LANDED=5
uint8 FAILED=6      # Refused on the ground, or stopped in the air.

uint8 phase
string message
int64 flown         # The last round that has been flown.
string[] alarms     # Every fault so far, oldest first.
