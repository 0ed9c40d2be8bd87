import socket

import pytest

from p4cast.engines.choice import engine_class
from p4cast.errors import RunError
from p4cast.latency.bench import take_samples
from p4cast.latency.plan import Settings, Trial
from p4cast.latency.record import record


@pytest.mark.mininet
def test_a_switch_that_dies_ends_the_trial_and_the_samples_so_far_are_kept():
    from p4cast.engines.isolation import run_isolated

    settings = Settings(packets=50, interval=0)

    def inside(recording, emit):
        from p4cast.latency.wired import WiredBench

        class Doomed(WiredBench):
            left = 2 * (settings.warm_up + 10)

            def shoot(self, packet, quiet):
                if not self.left:
                    self._switches[0].process.kill()
                    self._switches[0].process.wait()
                self.left -= 1
                return super().shoot(packet, quiet)

        with Doomed(recording, engine_class("mininet")) as bench:
            return take_samples(bench, recording, settings, emit)

    samples = run_isolated(inside, record(Trial("unicast", "", ()), settings))
    assert len(samples.times) == 10
    assert 'switch "unicast" died' in samples.error


@pytest.mark.mininet
def test_the_first_packet_is_timed_by_the_kernel_and_one_without_a_timestamp_is_refused():
    from p4cast.engines.isolation import run_isolated

    def inside(recording, emit):
        from p4cast.latency import wired

        with wired.WiredBench(recording, engine_class("mininet")) as bench:
            # The copy is read long after it has left, so a time taken at the reading would be too short.
            emit(bench.shoot(recording.packets[0], quiet=0.05))
            bench._tap.setsockopt(socket.SOL_SOCKET, wired._SO_TIMESTAMPING, 0)
            bench.shoot(recording.packets[0], quiet=0)

    copies = []
    with pytest.raises(RunError, match="the kernel took no timestamp"):
        run_isolated(inside, record(Trial("unicast", "", ()), Settings(packets=1)), on_event=copies.extend)
    (copy,) = copies
    assert max(copy.stamps()) <= copy.wire_us + 1
