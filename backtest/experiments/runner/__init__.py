"""Running an experiment's tasks: locally or on a cluster, with checkpoints."""
