"""Who persists in the long run: attractors, maps of three-species outcomes, and permanence."""
