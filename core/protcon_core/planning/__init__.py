"""From a graph to everything that the agents must be told before tick 0."""
