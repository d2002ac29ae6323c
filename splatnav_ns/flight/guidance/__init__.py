"""From a goal to setpoints: the path that is flown, its replanning, and the way to and from the floor."""
