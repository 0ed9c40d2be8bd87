"""Per-packet latency. `plan` chooses the cases, `record` gets their packets, and `bench` times them."""
