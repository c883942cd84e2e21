"""The doctor's round: the libraries, then each radio, then all of them together."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress

from coopsdr._support.errors import InputError, RunError
from coopsdr.air.process import radios_medium
from coopsdr.air.virtual.bench import CLOCK, LOCKSTEP
from coopsdr.air.virtual.makes import new_bench
from coopsdr.air.virtual.server import serving
from coopsdr.nodes.names import DESTINATION
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.backends import calibration_notice, check_radios, loudness_warnings, open_radio, uri_of
from coopsdr.nodes.radios.base import Duties, Radio
from coopsdr.nodes.radios.pluto import device as pluto
from coopsdr.nodes.radios.pluto.radio import PlutoRadio
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.soapy import device as soapy
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.doctor.diagnosis import diagnose, usb_load
from coopsdr.testbed.doctor.finding import Finding
from coopsdr.testbed.doctor.installation import libraries
from coopsdr.testbed.doctor.notes import Notes
from coopsdr.testbed.doctor.sounding import duties_of, sound
from coopsdr.testbed.doctor.surroundings import judge_band, leaks, survey


def examine(experiment: Experiment, nodes: list[str], notes: Notes | None = None) -> Generator[Finding, None, None]:
    """Findings as they are made. ``notes`` gets them too. Raises InputError if the config cannot be tried."""
    notes = notes or Notes()
    with notes.logging(), closing(_examine(experiment, experiment.radio.with_radios(nodes), notes)) as findings:
        for finding in findings:
            notes.findings.append(finding)
            yield finding


def _examine(experiment: Experiment, nodes: list[str], notes: Notes) -> Generator[Finding, None, None]:
    yield from (found := list(libraries(experiment.radio, nodes)))
    if not nodes:
        yield Finding("ok", "radios", "no node here has a radio, real or virtual, so there are none to check")
    if not nodes or any(finding.verdict != "ok" for finding in found):
        return
    warnings = check_radios(experiment.driven_radio, nodes, experiment.antennas)
    for warning in (*warnings, *experiment.warnings(with_levels=False)):
        yield Finding("warning", "config", warning)
    yield from usb_load(experiment.radio.hardware, nodes, experiment.antennas)
    yield Finding("ok", "radios", calibration_notice(experiment.radio))
    with ExitStack() as stack:
        settings, bench = experiment.radio.hardware, None
        if experiment.simulated:
            pace = CLOCK if experiment.air.pace == "clock" else LOCKSTEP
            bench = new_bench(experiment, radios_medium(experiment), pace)
            settings = settings.with_uris(stack.enter_context(serving(bench)))
        # Under offset tuning the radios are tried as they are set, with probes as wide as ever.
        factor = round(settings.sample_rate / experiment.radio.sample_rate)
        frame = experiment.frame.model_copy(
            update={"samples_per_symbol": min(factor * experiment.frame.samples_per_symbol, 256)}
        )
        plan = Plan(experiment.model_copy(update={"radio": settings, "frame": frame}))
        radios: dict[str, Radio] = {}
        for node in nodes:
            yield from _open(plan, node, radios, stack)
        notes.radios = {node: dict(radio.description) for node, radio in radios.items()}
        if bench:
            bench.awaited = set(radios)
        soundings = sound(plan, radios) if radios else {}
        notes.recordings = {node: each.excerpt for node, each in soundings.items() if each.excerpt is not None}
        yield from diagnose(experiment.radio, soundings)
        working = {node: sounding for node, sounding in soundings.items() if not sounding.trouble}
        yield from leaks(settings, working)
        for node in list(working)[-1:]:
            yield _band(settings, node, notes)


def _band(settings: RadioSettings, node: str, notes: Notes) -> Finding:
    device: pluto.Device | soapy.Device
    try:
        if settings.is_soapy(node):
            device = soapy.Device(settings, node, Duties(transmit=False))
        else:
            device = pluto.Device(settings, node, Duties(transmit=False))
        try:
            device.configure()
            notes.survey = survey(settings.carrier, device)
        finally:
            for step in (device.mute, device.release):
                with suppress(OSError):
                    step()
    except OSError as error:
        return Finding.of_error("band", f"lost the radio of {node} while listening: {_explain(settings, node, error)}")
    except RunError as error:
        return Finding.of_error("band", str(error))
    return judge_band(node, notes.survey)


def _explain(settings: RadioSettings, node: str, error: OSError) -> str:
    return (soapy if settings.is_soapy(node) else pluto).explain(error)


def _open(plan: Plan, node: str, radios: dict[str, Radio], stack: ExitStack) -> Iterator[Finding]:
    """Add the node's radio to ``radios`` if it can be used."""
    settings = plan.settings.radio

    def opened(name: str) -> Radio:
        return stack.enter_context(closing(open_radio(settings, name, duties_of(plan, name), None, None)))

    uri = uri_of(settings, node)
    twin = next((other for other in radios if uri_of(settings, other) == uri), None)
    try:
        if twin is None:
            radio = opened(node)
            if twin := next((other for other, known in radios.items() if _is_same(known, radio, node)), None):
                # The radio now has this node's gains.
                radio.close()
                radios.pop(twin).close()
                radios[twin] = opened(twin)
    except (InputError, RunError, OSError) as error:
        yield Finding.of_error(node, _explain(settings, node, error) if isinstance(error, OSError) else str(error))
        return
    if twin:
        fix = "Plutos ship with one IP address; use usb: URIs, or give each its own"
        fix = "name each radio by its own serial number" if settings.is_soapy(node) else fix
        yield Finding("FAILED", node, f"{uri} is the same radio as {twin}'s", fix)
        return
    radios[node], about = radio, radio.description
    facts = [about["model"], *([f"firmware {about['firmware']}"] if "firmware" in about else [])]
    facts.append(f"serial {about['serial']}" if about["serial"] else "no serial number")
    facts += [f"on its {about['clock_source']} reference"] if settings.of(node).clock_source else []
    yield Finding("ok", node, f"reachable at {uri}: {', '.join(facts)}")
    if abs(about["sample_rate"] / settings.sample_rate - 1) > 1e-5:
        yield Finding("ok", node, f"runs at {about['sample_rate'] / 1e6:g} MS/s, and the rate is made in software")
    yield from (Finding.of_error(node, text)._replace(verdict="warning") for text in loudness_warnings(node, about))
    if about.get("flags_underflow") is False and node != DESTINATION:
        text = "its firmware does not flag lost transmit samples, so a run notices them later, from the frames"
        yield Finding("warning", node, text, "upgrade the firmware to 0.34 or newer")


def _is_same(known: Radio, new: Radio, node: str) -> bool:
    if isinstance(known, PlutoRadio):
        return known.rival() == node
    return bool(new.description["serial"]) and new.description["serial"] == known.description["serial"]
