"""Workloads: a few keys that stand for groups, their first members and one timeline.

`spec` has the keys, `expand` turns them into steps, and each kind has a module of its own.
"""
