"""Which funds have alpha? One window in, evidence out."""

from strategies.lazy import exports
from strategies.registry import METHODS

_HOMES = {
    **{entry.class_name: f".{entry.module}" for entry in METHODS.values()},
    "Context": ".context",
    "Evidence": ".evidence",
    "InputError": ".errors",
    "Mention": ".wording",
    "Method": ".method",
    "get": ".registry",
    "names": ".registry",
    "notices": ".errors",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = exports(__name__, _HOMES)
