"""The life of the air process."""

import numpy as np

from coopsdr._support.arrays import when_compiling
from coopsdr.air.medium import Medium
from coopsdr.air.sim_server import SimServer
from coopsdr.air.virtual_pluto.network import PlutoServer
from coopsdr.nodes.control import Control
from coopsdr.nodes.messages import Compiling, Configure
from coopsdr.nodes.names import SOURCE
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.config.experiment import Experiment


def run_air(control: Control) -> None:
    experiment = Experiment.model_validate(control.expect(Configure).settings)
    with when_compiling(lambda: control.send(Compiling())):
        medium = warm_medium(experiment)
    server = SimServer if experiment.radio.backend == "sim" else PlutoServer
    server(experiment, medium, control).serve()


def warm_medium(experiment: Experiment) -> Medium:
    """A new medium, with its kernels compiled or loaded."""
    plan = Plan(experiment)
    trial = Medium(experiment.air, plan, experiment.seed)
    trial.transmit(SOURCE, 0.0, np.ones(16, np.complex64))
    for node in trial.stations:
        trial.receive(node, 0.0, 2048)
    return Medium(experiment.air, plan, experiment.seed)
