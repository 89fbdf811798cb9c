"""The units that files and streams give their samples in."""

import re

_PREFIX_UV = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3, "p": 1e-6, "pico": 1e-6}
_PREFIX_UV |= dict.fromkeys(("u", "μ", "mu", "micro", "âμ"), 1.0)  # the last is UTF-8 read as Latin-1


def microvolts_per(unit: str) -> float | None:
    """1000 for "mV"; None for what is not a voltage."""
    voltage = re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", unit.strip().casefold())
    return _PREFIX_UV.get(voltage[1]) if voltage else None


def microvolts_per_lsl_unit(unit: str) -> float | None:
    """In the description of a stream, MNE-LSL gives a power of ten instead: "-6" for microvolts."""
    return 10.0 ** (6 + int(unit)) if re.fullmatch(r"-?[0-9]", unit) else microvolts_per(unit)
