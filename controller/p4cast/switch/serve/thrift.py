"""BMv2's Thrift calls that runtime/bmv2.thrift declares."""

import logging
import socket
import threading
from functools import cache
from pathlib import Path
from typing import Any

import p4cast.runtime
from p4cast.errors import MachineError
from p4cast.switch import Switch
from p4cast.switch.serve.dataplane import DataPlane

log = logging.getLogger(__name__)


def serve_thrift(plane: DataPlane, port: int) -> None:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise MachineError(f"cannot serve Thrift on port {port}: {error.strerror}") from None

    def accept() -> None:
        while True:
            connection, _ = listener.accept()
            threading.Thread(target=_serve_connection, args=(connection, plane, _idl()), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()


@cache
def _idl() -> Any:
    import thriftpy2  # slow to import, and many runs make no Thrift call

    return thriftpy2.load(str(Path(p4cast.runtime.__file__).with_name("bmv2.thrift")))


def _serve_connection(connection: socket.socket, plane: DataPlane, idl: Any) -> None:
    from thriftpy2.protocol import TBinaryProtocolFactory
    from thriftpy2.thrift import TMultiplexedProcessor, TProcessor
    from thriftpy2.transport import TBufferedTransportFactory, TSocket

    calls = _Calls(plane, idl)
    processor = TMultiplexedProcessor()
    processor.register_processor("standard", TProcessor(idl.Standard, calls))
    processor.register_processor("simple_switch", TProcessor(idl.SimpleSwitch, calls))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    protocol = TBinaryProtocolFactory().get_protocol(
        TBufferedTransportFactory().get_transport(TSocket(sock=connection))
    )
    with connection:
        try:
            while True:
                processor.process(protocol, protocol)
        except Exception as error:  # the client has gone, or does not speak Thrift
            log.debug("a Thrift connection ended: %r", error)


class _Calls:
    def __init__(self, plane: DataPlane, idl: Any) -> None:
        self._plane = plane
        self._idl = idl

    def bm_register_read_all(self, context: int, name: str) -> list[int]:
        with self._plane.lock:
            return [_as_i64(value) for value in self._switch_with_register(name).register(name)]

    def bm_register_read(self, context: int, name: str, index: int) -> int:
        with self._plane.lock:
            switch = self._switch_with_register(name)
            array = switch.pipeline.program.registers[name]
            if not 0 <= index < array.size:
                raise self._idl.InvalidRegisterOperation(self._idl.RegisterFault.INVALID_INDEX)
            return _as_i64(switch.state.registers[array.number].get(index, 0))

    def bm_register_reset(self, context: int, name: str) -> None:
        with self._plane.lock:
            self._switch_with_register(name).reset_register(name)

    def set_all_egress_queue_depths(self, packets: int) -> int:
        """There is no queue to deepen: a packet runs through egress as soon as it leaves ingress."""
        return 0

    def _switch_with_register(self, name: str) -> Switch:
        """The switch, if it has this register. Thrift knows a register by its full name only."""
        switch = self._plane.switch
        if switch is None or all(array.name != name for array in switch.pipeline.program.registers):
            raise self._idl.InvalidRegisterOperation(self._idl.RegisterFault.INVALID_REGISTER_NAME)
        return switch


def _as_i64(value: int) -> int:
    return (value + 2**63) % 2**64 - 2**63
