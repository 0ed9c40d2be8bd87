"""Runs a function in a fresh process, in network, mount and PID namespaces of its own.

Whatever the function starts there ends with it, and also when the caller is killed. It sees the caller's
files, folder, environment and terminal. A caller who is not root gets a user namespace, and is root in it.

`caller` starts `supervisor`, which makes the namespaces and starts `worker`, which calls the function.
"""

from p4cast.engines.isolation.caller import refusal, run_isolated, sudo_command
from p4cast.engines.isolation.worker import in_private_namespaces

__all__ = ["in_private_namespaces", "refusal", "run_isolated", "sudo_command"]
