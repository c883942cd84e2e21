"""libiio and its binding, which only this back end needs."""

import ctypes.util
from importlib import import_module
from importlib.metadata import version
from types import ModuleType

from coopsdr._support.errors import InputError

_BINDING = "install the binding for libiio 0.x with `pip install 'pylibiio>=0.25,<1'`"


def load_libiio() -> ModuleType:
    """The module ``iio``. Raises InputError, saying what to install, if it cannot be used."""
    try:
        # pyadi-iio alone brings in pylibiio 1.0, which fails on libiio 0.x as if no library were there.
        if not (binding := version("pylibiio")).startswith("0."):
            raise InputError(f"pylibiio {binding} needs libiio 1.x, which is not supported; {_BINDING}")
        iio = _import_binding()
    except (AttributeError, OSError, TypeError):
        # With no C library the binding looks for its functions in Python itself, and fails on the first.
        raise InputError(
            "a Pluto needs the C library libiio 0.x, which cannot be loaded; "
            "on Debian or Ubuntu install it with `sudo apt install libiio0`"
        ) from None
    except ImportError as error:
        raise InputError(f"a Pluto needs pylibiio, which cannot be loaded ({error}); {_BINDING}") from None
    if iio.version[0] != 0:
        raise InputError(f"libiio {iio.version[0]}.{iio.version[1]} is not supported; install libiio0, and {_BINDING}")
    return iio


def _import_binding() -> ModuleType:
    """pylibiio loads whichever library ``find_library`` names, and where 0.x and 1.x are installed that is 1.x."""
    find = ctypes.util.find_library

    def find_older(name: str) -> str | None:
        found = find(name)
        return "libiio.so.0" if found and found.startswith("libiio.so.") else found

    ctypes.util.find_library = find_older
    try:
        return import_module("iio")
    finally:
        ctypes.util.find_library = find


def load_pyadi() -> ModuleType:
    """The module ``adi``. Raises InputError like ``load_libiio``."""
    load_libiio()
    try:
        return import_module("adi")
    except ImportError as error:
        raise InputError(f"a Pluto needs pyadi-iio ({error}); install it with `pip install pyadi-iio`") from None
