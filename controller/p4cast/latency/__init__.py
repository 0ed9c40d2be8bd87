"""Per-packet latency: `plan` the trials, `record` their packets, time them on a `bench`, and `summarise`."""
