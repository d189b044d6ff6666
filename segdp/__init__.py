"""Multi-band speech recognition with exact asynchronous decoding.

The names in ``__all__`` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from segdp._version import VERSION as __version__

if TYPE_CHECKING:
    from segdp.errors import InputError, LimitError, NoPathError, OptionError, SegdpError

# A name's module is imported on first use, so that decoding never waits for SciPy or Matplotlib.
_HOMES = {
    "InputError": "errors",
    "LimitError": "errors",
    "NoPathError": "errors",
    "OptionError": "errors",
    "SegdpError": "errors",
}

__all__ = [
    "InputError",
    "LimitError",
    "NoPathError",
    "OptionError",
    "SegdpError",
    "__version__",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'segdp' has no attribute {name!r}")
    return getattr(import_module(f"segdp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
