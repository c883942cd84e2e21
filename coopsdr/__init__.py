"""A testbed for cooperative relaying.

The names in ``__all__`` are the public Python interface. Every subpackage and module is private and may change.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
