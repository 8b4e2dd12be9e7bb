"""Safety corridors and the trajectory QP of one robot."""
