"""Parameter sweeps: points, batched solves, worker processes and checkpoints."""
