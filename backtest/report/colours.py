"""One colour for each method, in every chart."""

import zlib
from collections.abc import Iterable

BENCHMARK_COLOUR = "#1c2530"
# From the colour-blind-safe palettes of Okabe and Ito, and of Paul Tol.
_COLOURS = {
    "ind": "#E69F00",
    "pca": "#009E73",
    "yd": "#0072B2",
    "yd_th": "#56B4E9",
    "yd_r": "#CC79A7",
    "decoy": "#D55E00",
    "fat": "#332288",
    "sbh": "#999933",
    "sn": "#882255",
    "farm": "#44AA99",
    "sieve": "#1F4E9E",
    "outlook": "#7B3294",
    "top_return": "#8C6D31",
    "top_sharpe": "#B08EA2",
    "top_alpha": "#637939",
    "universe": "#7A828C",
}
_SPARE = ("#AA4499", "#117733", "#663333", "#004488", "#997700", "#EE3377", "#225555", "#6699CC")


def method_colour(name: str) -> str:
    """A user's method gets a spare colour that depends on its name alone."""
    return _COLOURS.get(name.lower()) or _SPARE[zlib.crc32(name.encode(errors="replace")) % len(_SPARE)]


def method_colours(names: Iterable[str]) -> dict[str, str]:
    """As ``method_colour``, but no two methods share a colour while a spare one is left."""
    colours: dict[str, str] = {}
    for name in dict.fromkeys(names):
        choices = (method_colour(name), *_SPARE)
        colours[name] = next((colour for colour in choices if colour not in colours.values()), choices[0])
    return colours
