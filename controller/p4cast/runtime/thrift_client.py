"""Registers and queue depths, which BMv2 offers over Thrift only."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import thriftpy2
from thriftpy2.protocol import TBinaryProtocolFactory
from thriftpy2.protocol.multiplex import TMultiplexedProtocolFactory
from thriftpy2.rpc import make_client
from thriftpy2.thrift import TException

IDL = Path(__file__).with_name("bmv2.thrift")
_CONTEXT = 0
_TIMEOUT_MS = 60_000


@cache
def services() -> Any:
    return thriftpy2.load(str(IDL), module_name="bmv2_thrift")


class ThriftClient:
    """Each call blocks, and opens its own connection. An unknown register raises KeyError, and a switch that
    does not answer raises OSError.
    """

    def __init__(self, port: int) -> None:
        self.port = port

    def read_register(self, name: str) -> list[int]:
        with self._service("standard", services().Standard, name) as standard:
            return [cell % (1 << 64) for cell in standard.bm_register_read_all(_CONTEXT, name)]

    def reset_register(self, name: str) -> None:
        with self._service("standard", services().Standard, name) as standard:
            standard.bm_register_reset(_CONTEXT, name)

    def set_queue_depth(self, packets: int) -> None:
        with self._service("simple_switch", services().SimpleSwitch) as switch:
            switch.set_all_egress_queue_depths(packets)

    def ports_kept_for(self, port: int) -> list[int]:
        """What BMv2 stores when it is given one port to replicate to. It must have no multicast group yet."""
        with self._service("simple_pre_lag", services().SimplePreLag) as replication:
            node = replication.bm_mc_node_create(_CONTEXT, 0, "1" + "0" * port, "")
            entries = json.loads(replication.bm_mc_get_entries(_CONTEXT))
            replication.bm_mc_node_destroy(_CONTEXT, node)
        return [kept for handle in entries["l2_handles"] for kept in handle["ports"]]

    @contextmanager
    def _service(self, name: str, service: Any, register: str = "") -> Iterator[Any]:
        protocol = TMultiplexedProtocolFactory(TBinaryProtocolFactory(), name)
        try:
            client = make_client(service, "127.0.0.1", self.port, proto_factory=protocol, timeout=_TIMEOUT_MS)
            try:
                yield client
            finally:
                client.close()
        except services().InvalidRegisterOperation:
            raise KeyError(register) from None
        except TException as error:
            raise ConnectionError(str(error)) from None
