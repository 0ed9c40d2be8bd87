"""A Dask cluster for tests."""

import pytest


def loopback_cluster(**options):
    """It listens only on loopback. Without Dask, the test skips."""
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}, **options
    )
