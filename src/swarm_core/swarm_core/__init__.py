"""Scenario, geometry, roadmap, Bézier curves and the values that the stages exchange."""
