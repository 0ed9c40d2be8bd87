"""A running network: its steps, its control plane, what was observed on it, and the verdict."""
