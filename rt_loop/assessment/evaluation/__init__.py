"""Which controller to fly: several meet one population of pilots, tasks and failures, and are ranked."""
