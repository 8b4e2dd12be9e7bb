"""In the graph every robot is a drone that is there from the start, on its pad if it joins later."""

from dataclasses import replace

from swarm_core.scenario import Join, Scenario


def with_joiners(scenario: Scenario) -> Scenario:
    """The robots of the `join` events follow the others under `robots`. The events stay."""
    joiners = (event.robot for event in scenario.events if isinstance(event, Join))
    return replace(scenario, robots=(*scenario.robots, *joiners))
