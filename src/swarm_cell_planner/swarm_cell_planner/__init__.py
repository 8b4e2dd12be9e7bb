"""Multi-agent path finding inside one cell, and the grants that follow from it."""
