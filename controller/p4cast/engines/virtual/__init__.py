"""The `virtual` engine: built-in switches in one process and in virtual time. Same seed, same result."""

from p4cast.engines.virtual.engine import LINK_DELAY, WRITE_DELAY, Meddler, VirtualEngine

__all__ = ["LINK_DELAY", "WRITE_DELAY", "Meddler", "VirtualEngine"]
