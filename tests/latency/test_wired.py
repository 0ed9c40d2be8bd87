import pytest

from p4cast.engines.choice import engine_class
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
