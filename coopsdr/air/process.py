"""The life of the air process."""

import numpy as np

from coopsdr._support.arrays import when_compiling
from coopsdr.air.bridge import Bridge
from coopsdr.air.medium import Medium
from coopsdr.air.sim_server import SimServer
from coopsdr.air.virtual.network import VirtualServer
from coopsdr.air.world import World
from coopsdr.nodes.control import Control
from coopsdr.nodes.messages import Compiling, Configure
from coopsdr.nodes.names import SOURCE
from coopsdr.nodes.plan import Plan


def run_air(control: Control) -> None:
    world = World.model_validate(control.expect(Configure).settings)
    with when_compiling(lambda: control.send(Compiling())):
        medium = warm_medium(world)
    server = Bridge if world.radio.is_bridged else VirtualServer if world.radio_nodes else SimServer
    server(world, medium, control).serve()


def radios_medium(world: World) -> Medium:
    """The one that a config's virtual radios share: with `radio.nodes.air`, the cable."""
    medium = warm_medium(world)
    return Medium(world.air, Plan(world), world.seed, cable=True) if world.radio.is_bridged else medium


def warm_medium(world: World) -> Medium:
    """A new medium, with its kernels compiled or loaded."""
    plan = Plan(world)
    trial = Medium(world.air, plan, world.seed)
    trial.transmit(SOURCE, 0.0, np.ones(16, np.complex64))
    for node in trial.stations:
        trial.receive(node, 0.0, 2048)
    return Medium(world.air, plan, world.seed, world.driven_radio)
