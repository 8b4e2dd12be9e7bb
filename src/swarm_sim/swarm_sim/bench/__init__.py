"""`swarm bench`: the experiments of the paper, and the flight times."""
