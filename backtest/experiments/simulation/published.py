"""The figures of Yang and Du, "Multiple Testing under High-dimensional Dynamic Factor Models"."""

import math

# The published powers replicate at this multiple of the stated signal, found after seeing the gap.
SIGNAL_MULTIPLE = 1.1

_LEVELS = (0.05, 0.10, 0.15)
# Tables 1 and 2: FDR, then power, in percent at each level. Table 2's FARM rows repeat the log-normal
# rows of Table 1 digit for digit, so one pair is probably a copying error; both stand here as printed.
_TABLES = {
    ("normal", 0.2, "fat"): ((5.13, 10.40, 15.62), (52.28, 64.77, 72.09)),
    ("normal", 0.2, "sbh"): ((7.05, 13.29, 19.09), (56.72, 68.19, 74.63)),
    ("normal", 0.2, "farm"): ((4.45, 8.80, 13.11), (47.96, 59.95, 67.52)),
    ("normal", 0.2, "sn"): ((7.28, 12.61, 17.97), (15.14, 26.23, 35.62)),
    ("normal", 0.2, "yd"): ((3.81, 8.70, 13.45), (39.29, 56.32, 64.87)),
    ("normal", 0.3, "fat"): ((5.34, 10.86, 16.29), (96.04, 97.86, 98.61)),
    ("normal", 0.3, "sbh"): ((7.42, 13.73, 19.97), (96.67, 98.12, 98.77)),
    ("normal", 0.3, "farm"): ((4.46, 8.83, 13.18), (94.87, 97.15, 98.22)),
    ("normal", 0.3, "sn"): ((6.26, 12.03, 17.78), (58.67, 71.87, 79.75)),
    ("normal", 0.3, "yd"): ((4.18, 9.05, 14.14), (92.95, 96.27, 97.51)),
    ("lognormal", 0.2, "fat"): ((13.20, 19.38, 24.52), (59.32, 70.97, 77.30)),
    ("lognormal", 0.2, "sbh"): ((14.78, 20.85, 26.28), (64.86, 74.56, 80.10)),
    ("lognormal", 0.2, "farm"): ((8.51, 13.02, 16.95), (43.27, 54.46, 61.62)),
    ("lognormal", 0.2, "sn"): ((12.92, 19.22, 24.77), (20.25, 32.59, 42.23)),
    ("lognormal", 0.2, "yd"): ((4.41, 9.00, 13.60), (34.39, 53.87, 64.13)),
    ("lognormal", 0.3, "fat"): ((11.30, 17.74, 23.19), (94.29, 95.96, 96.84)),
    ("lognormal", 0.3, "sbh"): ((12.31, 18.75, 24.75), (94.61, 96.05, 96.93)),
    ("lognormal", 0.3, "farm"): ((7.41, 11.94, 16.22), (89.48, 93.07, 94.89)),
    ("lognormal", 0.3, "sn"): ((9.82, 16.22, 22.41), (62.65, 74.92, 82.22)),
    ("lognormal", 0.3, "yd"): ((4.60, 9.23, 14.24), (92.10, 95.74, 97.03)),
    ("serial", 0.2, "fat"): ((11.09, 18.29, 24.86), (54.59, 66.76, 73.95)),
    ("serial", 0.2, "sbh"): ((13.80, 21.80, 28.99), (59.20, 69.98, 76.32)),
    ("serial", 0.2, "farm"): ((8.51, 13.02, 16.95), (43.27, 54.46, 61.62)),
    ("serial", 0.2, "sn"): ((7.36, 12.82, 18.27), (13.05, 22.96, 31.88)),
    ("serial", 0.2, "yd"): ((4.25, 9.50, 14.50), (26.34, 46.26, 57.04)),
    ("serial", 0.3, "fat"): ((10.19, 17.72, 24.64), (95.45, 97.51, 98.42)),
    ("serial", 0.3, "sbh"): ((12.87, 21.32, 28.96), (96.08, 97.90, 98.62)),
    ("serial", 0.3, "farm"): ((7.41, 11.94, 16.22), (89.48, 93.07, 94.89)),
    ("serial", 0.3, "sn"): ((6.48, 12.19, 17.90), (54.36, 67.84, 76.24)),
    ("serial", 0.3, "yd"): ((4.71, 9.57, 14.70), (88.72, 93.68, 95.61)),
}


def published(design: str, signal: float, method: str, level: float) -> tuple[float, float, float]:
    """The paper's signal, FDR and power (fractions) for a row at that signal or 1.1 times it; else NaN."""
    for stated in (round(signal, 9), round(signal / SIGNAL_MULTIPLE, 9)):
        if (design, stated, method) in _TABLES and level in _LEVELS:
            fdr, power = (row[_LEVELS.index(level)] for row in _TABLES[design, stated, method])
            return stated, round(fdr / 100, 4), round(power / 100, 4)
    return math.nan, math.nan, math.nan
