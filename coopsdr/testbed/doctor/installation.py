"""Whether the libraries that the radios need are there."""

from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr.nodes.radios.pluto.library import load_libiio, load_pyadi
from coopsdr.nodes.radios.settings import RadioSettings
from coopsdr.nodes.radios.soapy.library import installed
from coopsdr.testbed.doctor.finding import Finding


def libraries(settings: RadioSettings, nodes: list[str]) -> Iterator[Finding]:
    """Those that the radios of ``nodes`` need. With no radios, all of them, and a missing one is only a warning."""
    for subject, describe, is_soapy in (("libiio", _libiio, False), ("SoapySDR", _soapy, True)):
        if not nodes or is_soapy in map(settings.is_soapy, nodes):
            try:
                yield Finding("ok", subject, describe())
            except InputError as error:
                yield Finding.of_error(subject, str(error))._replace(verdict="FAILED" if nodes else "warning")


def _libiio() -> str:
    load_pyadi()
    major, minor, _ = load_libiio().version
    return f"{major}.{minor}, with pylibiio {version('pylibiio')} and pyadi-iio {version('pyadi-iio')}"


def _soapy() -> str:
    number, modules = installed()
    drivers = [Path(module).stem.removeprefix("lib").removesuffix("Support") for module in modules]
    return f"{number}, with the drivers {', '.join(drivers)}" if drivers else f"{number}, with no driver"
