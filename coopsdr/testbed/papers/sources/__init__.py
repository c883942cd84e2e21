"""One module per paper, each with a ``PAPER``. `coopsdr reproduce` calls it by the module's name."""

import pkgutil
from importlib import import_module

from coopsdr._support.errors import InputError
from coopsdr.testbed.papers.claims import Paper
from coopsdr.waveform.schemes import SCHEMES


def find_papers(name: str | None = None) -> dict[str, Paper]:
    """The paper called ``name``, or all of them in the order of their schemes."""
    found = {module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(__path__)}
    modules = {scheme: found[scheme] for scheme in SCHEMES if scheme in found} | found
    if name is not None:
        if (name := name.lower().replace("_", "-")) not in modules:
            raise InputError(f"there is no paper {name}; choose from {', '.join(modules)}")
        modules = {name: modules[name]}
    return {paper: import_module(f"{__name__}.{module}").PAPER for paper, module in modules.items()}
