"""A testbed for cooperative relaying.

The names in ``__all__`` are the public Python interface. Every subpackage and module is private and may change.
"""

import sys
from importlib import import_module

from coopsdr._support.errors import NOT_ON_WINDOWS, InputError, RunError

__version__ = "0.2.0"
__all__ = [
    "Config",
    "Frame",
    "InputError",
    "Link",
    "Links",
    "Run",
    "RunError",
    "Transmission",
    "__version__",
    "channel",
    "code",
    "decode",
    "detector",
    "diversity",
    "estimator",
    "load_config",
    "make_frame",
    "protocol",
    "read_run",
    "sweep",
    "true_links",
    "true_model",
]


# Every command imports this package, and `--help` must not wait for numpy. The types are in __init__.pyi.
def __getattr__(name):
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if sys.platform == "win32":
        raise RunError(NOT_ON_WINDOWS)
    module = "config.decorators" if name in ("code", "detector", "estimator", "protocol") else "api"
    return getattr(import_module(f"{__name__}.testbed.{module}"), name)


def __dir__():
    return __all__
