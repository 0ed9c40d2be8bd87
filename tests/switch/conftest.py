import pytest

from p4cast.switch import flows
from tests.switch import rig


@pytest.fixture(autouse=True)
def eager_flow_cache(monkeypatch):
    """A switch records every flow at its first packet, so that even short tests run on the flow cache."""
    monkeypatch.setattr(flows, "RECORDING_COST", 0)


@pytest.fixture(scope="module", params=["served", pytest.param("bmv2", marks=pytest.mark.bmv2)])
def server(request):
    """A test that takes this holds the served switch and real BMv2 to the same answers."""
    with rig.running(request.param) as running:
        yield running
