"""Sweeps: one scenario over schemes, seeds and varied keys, with a report that is fit for a paper."""
