"""The doctor's round: the libraries, then each radio, then all of them together."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from importlib.metadata import version

from coopsdr._support.errors import InputError, RunError
from coopsdr.air.process import warm_medium
from coopsdr.air.virtual_pluto.bench import CLOCK, LOCKSTEP, Bench
from coopsdr.air.virtual_pluto.server import serving
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.backends import check_radios
from coopsdr.nodes.radios.base import Duties, Radio
from coopsdr.nodes.radios.pluto.library import load_libiio, load_pyadi
from coopsdr.nodes.radios.pluto.radio import PlutoRadio
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.doctor.diagnosis import diagnose
from coopsdr.testbed.doctor.finding import Finding
from coopsdr.testbed.doctor.sounding import sound


def examine(experiment: Experiment, nodes: list[str]) -> Generator[Finding, None, None]:
    """Findings as they are made. Raises InputError if the config cannot be tried."""
    settings = experiment.radio
    yield (libraries := _libraries(needed=settings.backend != "sim"))
    if settings.backend == "sim":
        yield Finding("ok", "radios", "radio.backend is sim, so there are none to check")
    elif libraries.verdict == "ok":
        for warning in (*check_radios(settings, nodes), *experiment.warnings(with_levels=False)):
            yield Finding("warning", "config", warning)
        plan = Plan(experiment)
        plan.warm_up(plan.probe)
        bench = None
        with ExitStack() as stack:
            if experiment.simulated:
                pace = CLOCK if experiment.air.pace == "clock" else LOCKSTEP
                bench = Bench(warm_medium(experiment), experiment.seed, pace)
                settings = settings.with_uris(stack.enter_context(serving(bench)))
            radios: dict[str, Radio] = {}
            for node in nodes:
                yield _open(settings, node, radios, stack)
            if bench:
                bench.awaited = set(radios)
            yield from diagnose(settings, sound(plan, radios) if radios else {})


def _libraries(needed: bool) -> Finding:
    try:
        load_pyadi()
    except InputError as error:
        return Finding.of_error("libiio", str(error))._replace(verdict="FAILED" if needed else "warning")
    major, minor, _ = load_libiio().version
    return Finding(
        "ok", "libiio", f"{major}.{minor}, with pylibiio {version('pylibiio')} and pyadi-iio {version('pyadi-iio')}"
    )


def _open(settings: RadioSettings, node: str, radios: dict[str, Radio], stack: ExitStack) -> Finding:
    """Add the node's radio to ``radios`` if it can be used."""
    try:
        radio = stack.enter_context(closing(PlutoRadio(settings, node, Duties())))
    except (InputError, RunError) as error:
        return Finding.of_error(node, str(error))
    about = radio.description
    for other, known in radios.items():
        if about["serial"] and about["serial"] == known.description["serial"]:
            text = f"{about['uri']} is the same radio as {other}'s, serial {about['serial']}"
            return Finding("FAILED", node, text, "Plutos ship with one IP address; use usb: URIs, or give each its own")
    radios[node] = radio
    text = f"reachable at {about['uri']}: {about['model']}, firmware {about['firmware']}, serial {about['serial']}"
    return Finding("ok", node, text)
