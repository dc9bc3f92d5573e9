"""Which funds have alpha? One window in, evidence out."""

from strategies.lazy import exports

_HOMES = {
    "DECOY": ".decoy",
    "FARM": ".farm",
    "FAT": ".fat",
    "IND": ".ind",
    "PCA": ".pca",
    "SBH": ".sbh",
    "SN": ".sn",
    "YD": ".yd",
    "YD_R": ".yd_r",
    "YD_TH": ".yd_th",
    "Evidence": ".evidence",
    "InputError": ".errors",
    "Method": ".method",
    "get": ".registry",
    "names": ".registry",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = exports(__name__, _HOMES)
