"""The doctor's round: the libraries, then each radio, then all of them together."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from importlib.metadata import version

from coopsdr._support.errors import InputError, RunError
from coopsdr.air.process import warm_medium
from coopsdr.air.virtual.bench import CLOCK, LOCKSTEP
from coopsdr.air.virtual.makes import new_bench
from coopsdr.air.virtual.server import serving
from coopsdr.nodes.names import DESTINATION
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.backends import calibration_notice, check_radios
from coopsdr.nodes.radios.base import Duties
from coopsdr.nodes.radios.pluto.device import Device, explain
from coopsdr.nodes.radios.pluto.library import load_libiio, load_pyadi
from coopsdr.nodes.radios.pluto.limits import uri_of
from coopsdr.nodes.radios.pluto.radio import PlutoRadio
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.doctor.diagnosis import diagnose, usb_load
from coopsdr.testbed.doctor.finding import Finding
from coopsdr.testbed.doctor.notes import Notes
from coopsdr.testbed.doctor.sounding import Sounding, sound
from coopsdr.testbed.doctor.surroundings import judge_band, leaks, survey


def examine(experiment: Experiment, nodes: list[str], notes: Notes | None = None) -> Generator[Finding, None, None]:
    """Findings as they are made. ``notes`` gets them too. Raises InputError if the config cannot be tried."""
    notes = notes or Notes()
    with closing(_examine(experiment, nodes, notes)) as findings:
        for finding in findings:
            notes.findings.append(finding)
            yield finding


def _examine(experiment: Experiment, nodes: list[str], notes: Notes) -> Generator[Finding, None, None]:
    yield (libraries := _libraries(needed=experiment.radio.backend != "sim"))
    if experiment.radio.backend == "sim":
        yield Finding("ok", "radios", "radio.backend is sim, so there are none to check")
    elif libraries.verdict == "ok":
        for warning in (*check_radios(experiment.driven_radio, nodes), *experiment.warnings(with_levels=False)):
            yield Finding("warning", "config", warning)
        yield from usb_load(experiment.radio.hardware, nodes)
        yield Finding("ok", "radios", calibration_notice(experiment.radio))
        with ExitStack() as stack:
            settings, bench = experiment.radio.hardware, None
            if experiment.simulated:
                pace = CLOCK if experiment.air.pace == "clock" else LOCKSTEP
                bench = new_bench(experiment, warm_medium(experiment), pace)
                settings = settings.with_uris(stack.enter_context(serving(bench)))
            # Under offset tuning the radios are tried as they are set, with probes as wide as ever.
            factor = round(settings.sample_rate / experiment.radio.sample_rate)
            frame = experiment.frame.model_copy(
                update={"samples_per_symbol": min(factor * experiment.frame.samples_per_symbol, 256)}
            )
            plan = Plan(experiment.model_copy(update={"radio": settings, "frame": frame}))
            plan.warm_up(plan.probe)
            radios: dict[str, PlutoRadio] = {}
            for node in nodes:
                yield from _open(settings, node, radios, stack)
            notes.radios = {node: dict(radio.description) for node, radio in radios.items()}
            if bench:
                bench.awaited = set(radios)
            soundings = sound(plan, radios) if radios else {}
            notes.recordings = {node: each.excerpt for node, each in soundings.items() if each.excerpt is not None}
            yield from diagnose(experiment.radio, soundings)
            yield from _surroundings(settings, {n: each for n, each in soundings.items() if not each.trouble}, notes)


def _surroundings(settings: RadioSettings, soundings: dict[str, Sounding], notes: Notes) -> Iterator[Finding]:
    devices: dict[str, Device] = {}
    try:
        for node in soundings:
            devices[node] = Device(uri_of(settings, node), settings.buffers)
            devices[node].configure(settings, node, Duties(transmit=node != DESTINATION))
        yield from leaks(settings, devices, soundings, [node for node in devices if node != DESTINATION])
        for node in list(devices)[-1:]:
            notes.survey = survey(settings, devices[node])
            yield judge_band(node, notes.survey)
    except OSError as error:
        yield Finding.of_error("band", f"lost a Pluto while listening: {explain(error)}")
    except RunError as error:
        yield Finding.of_error("band", str(error))
    finally:
        for device in devices.values():
            with suppress(OSError):
                device.mute()
            device.release()


def _libraries(needed: bool) -> Finding:
    try:
        load_pyadi()
    except InputError as error:
        return Finding.of_error("libiio", str(error))._replace(verdict="FAILED" if needed else "warning")
    major, minor, _ = load_libiio().version
    return Finding(
        "ok", "libiio", f"{major}.{minor}, with pylibiio {version('pylibiio')} and pyadi-iio {version('pyadi-iio')}"
    )


def _open(settings: RadioSettings, node: str, radios: dict[str, PlutoRadio], stack: ExitStack) -> Iterator[Finding]:
    """Add the node's radio to ``radios`` if it can be used."""
    uri = uri_of(settings, node)
    twin = next((other for other in radios if uri_of(settings, other) == uri), None)
    try:
        if twin is None:
            radio = stack.enter_context(closing(PlutoRadio(settings, node, Duties())))
            twin = next((other for other, known in radios.items() if known.rival() == node), None)
            if twin:
                # The radio now has this node's gains.
                radio.close()
                radios.pop(twin).close()
                radios[twin] = stack.enter_context(closing(PlutoRadio(settings, twin, Duties())))
    except (InputError, RunError, OSError) as error:
        yield Finding.of_error(node, explain(error) if isinstance(error, OSError) else str(error))
        return
    if twin:
        fix = "Plutos ship with one IP address; use usb: URIs, or give each its own"
        yield Finding("FAILED", node, f"{uri} is the same radio as {twin}'s", fix)
        return
    radios[node], about = radio, radio.description
    serial = f"serial {about['serial']}" if about["serial"] else "no serial number"
    yield Finding("ok", node, f"reachable at {uri}: {about['model']}, firmware {about['firmware']}, {serial}")
    if not about["flags_underflow"] and node != DESTINATION:
        text = "its firmware does not flag lost transmit samples, so a run notices them later, from the frames"
        yield Finding("warning", node, text, "upgrade the firmware to 0.34 or newer")
