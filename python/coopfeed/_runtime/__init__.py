"""What long computations share: checkpoints, fingerprints and clusters."""
