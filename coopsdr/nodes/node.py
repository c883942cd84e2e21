"""The life of a node process. It is the same for every role and every radio."""

import itertools
import logging
import time

import numpy as np

from coopsdr._support.arrays import when_compiling
from coopsdr._support.errors import RunError
from coopsdr.nodes.control import Control, Stopped
from coopsdr.nodes.destination import Destination
from coopsdr.nodes.emulation import HEADROOM_DB, Emulator
from coopsdr.nodes.events import Calibrated, Slipped, StartOver
from coopsdr.nodes.messages import LOCKSTEP_LAG, Compiling, Configure, Grant, Ready, Report, Start
from coopsdr.nodes.names import DESTINATION, SOURCE, relay_number
from coopsdr.nodes.outbox import Outbox
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.backends import open_radio
from coopsdr.nodes.radios.base import Radio, as_ci16
from coopsdr.nodes.relay import Relay
from coopsdr.nodes.role import Role
from coopsdr.nodes.settings import NetworkSettings
from coopsdr.nodes.sockets import Address
from coopsdr.nodes.source import Source

_log = logging.getLogger(__name__)

# Outside lockstep a node waits for the coordinator only once this many of its reports are unanswered.
_MOST_UNANSWERED = 256


def run_node(name: str, control: Control) -> None:
    configure = control.expect(Configure)
    plan = Plan(NetworkSettings.model_validate(configure.settings))
    with when_compiling(lambda: control.send(Compiling())):
        role = _prepare(name, plan)
    air = None if configure.air_port is None else str(Address(control.address.host, configure.air_port))
    settings = plan.settings.radio
    emulator = Emulator(configure.emulate, settings.sample_rate) if configure.emulate else None
    headroom_db = plan.settings.relay_headroom_db if relay_number(name) else 0
    role.outbox = Outbox(plan.block, emulator, headroom_db)
    settings = settings.louder([name], headroom_db + (HEADROOM_DB if emulator else 0))
    radio = open_radio(settings, name, role.duties, air, control.keys)
    try:
        _log.info("radio: %s", dict(radio.description))
        control.send(Ready(description=dict(radio.description)))
        control.expect(Start)
        _work(role, radio, control, configure.lockstep)
    finally:
        control.leave()
        radio.close()
        _log.info("radio closed")
    control.wait_for_stop()


def _prepare(name: str, plan: Plan) -> Role:
    """The role, with all the code that it will run compiled or loaded: a radio does not wait."""
    role: Role
    if name == SOURCE:
        role = Source(plan)
    elif name == DESTINATION:
        role = Destination(plan)
        plan.warm_up(plan.direct, plan.relayed, antennas=plan.antennas)
    else:
        role = Relay(plan, relay_number(name) or 0)
    if role.duties.transmit:
        plan.relayed.modulate(plan.relayed.packet.pack(0, b""), 1)
        role.outbox.place(np.zeros(1, np.complex64), 100.5)
        role.outbox.clear()
    _log.info("period %d samples, turnaround %d samples", plan.period, plan.turnaround)
    return role


def _work(role: Role, radio: Radio, control: Control, lockstep: bool) -> None:
    began = time.process_time()
    unanswered, most_unanswered = 0, LOCKSTEP_LAG if lockstep else _MOST_UNANSWERED
    for _ in range(role.plan.settings.radio.buffers if role.duties.transmit else 0):
        radio.write(role.outbox.next_block())
    try:
        for first_sample in itertools.count(0, role.plan.block):
            moved = False
            while (behind := unanswered >= most_unanswered) or not lockstep:
                if (grant := control.receive(wait=behind)) is None:
                    break
                if not isinstance(grant, Grant):
                    raise RunError(f"expected Grant from the coordinator, not {type(grant).__name__}")
                role.obey(grant)
                moved |= StartOver() in grant.commands
                unanswered -= 1
            # In lockstep the air waits for every stream, so none has fallen behind or may be let run dry.
            if moved and not lockstep:
                radio.line_up()
            block = radio.read()
            block = block._replace(lost=True, timed=False) if moved else block
            events = [*([Slipped(moved=not block.timed)] if block.lost else []), *role.hear(block, first_sample)]
            if role.duties.transmit:
                radio.write(role.outbox.next_block())
            for event in events:
                if isinstance(event, Slipped | Calibrated):
                    _log.info("at sample %d: %r", first_sample, event)
            recorded = b"" if role.duties.transmit else as_ci16(block.samples)
            control.send(Report(events=events, cpu_seconds=time.process_time() - began), recorded)
            unanswered += 1
    except Stopped:
        control.send(Report(events=role.finish(), cpu_seconds=time.process_time() - began, last=True))
