"""The destination: decodes the relays' sum and the source's own frames, and times the relays' probes."""

from coopsdr.nodes.events import Event, Ranged
from coopsdr.nodes.listening import Listening
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.probes import ProbeListener, Purpose
from coopsdr.nodes.radios.base import Block, Duties
from coopsdr.nodes.role import Role, clipping


class Destination(Role):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.duties = Duties(transmit=False, antennas=plan.antennas)
        self._listening = Listening(
            {"frame": plan.decoder(plan.relayed), "direct": plan.decoder(plan.direct)},
            plan.settings.radio.sample_rate,
            plan.combining,
        )
        self._probes = ProbeListener(plan)

    def hear(self, block: Block, first_sample: int) -> list[Event]:
        events: list[Event] = [*clipping(block.samples), *self._listening.push(block.samples)]
        for probe, arrival, cfo, frame in self._probes.push(block.samples, first_sample, self.ranging):
            if probe.purpose != Purpose.MARKER and probe.sender <= self.plan.settings.relays:
                delay = self.plan.answer_delay(probe.sender, probe.number) if probe.sender else 0
                due = arrival + self.plan.local_samples(self.plan.turnaround - delay, cfo)
                period = self.plan.local_samples(self.plan.beacon_period, cfo)
                events.append(
                    Ranged(sender=probe.sender, beacon=probe.number, due=due, period=period, snr_db=frame.snr_db)
                )
        return events

    def finish(self) -> list[Event]:
        return [*self._listening.flush()]
