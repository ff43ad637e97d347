"""Units after the console's numbers, as the `oszfm` command takes them: 20k, 10 MHz, 5ms, 2min."""

_DIGITS = "0123456789."
# Each spelling's power of ten. Case is forgiven, except in the one letter that tells milli from mega.
_FREQUENCY = {"hz": 0, "k": 3, "khz": 3, "M": 6, "Mhz": 6, "g": 9, "ghz": 9, "mHz": -3, "uhz": -6}
_TIME = {"s": 0, "sec": 0, "ms": -3, "msec": -3, "k": 3, "min": 0, "h": 0, "d": 0}
for _prefix, _power in ("u", -6), ("n", -9):
    _TIME.update({_prefix + _unit: _power for _unit in ("", "s", "sec")})
_SECONDS = {"min": 60, "h": 3600, "d": 86_400}
_UNITS = {
    "band": _FREQUENCY,
    "calibrate": _FREQUENCY,
    "timebase": _FREQUENCY,
    "gate": _TIME,
    "holdoff": _TIME,
    "ppm": {"ppm": 0, "ppb": -3},
}


def scaled(command: str, words: "list[str]", places: int) -> "list[tuple[str, int, int]]":
    """Each number as its text, its places with its unit's added, and a factor. A unit may stand apart."""
    units = _UNITS.get(command, {})
    joined: list[str] = []
    for word in words:
        if joined and word.isalpha():
            joined[-1] += word
        else:
            joined.append(word)
    quantities = []
    for word in joined:
        end = len(word)
        while end and word[end - 1] not in _DIGITS:
            end -= 1
        unit = word[end:]
        if end and units and unit in ("m", "mhz"):
            either = "ms or min" if units is _TIME else "MHz or mHz"
            raise ValueError(f"'{word}' could mean two things; write it as {either}")
        if unit not in units:
            unit = unit[0] + unit[1:].lower() if unit[:1] in ("m", "M") else unit.lower()
        known = end and unit in units
        quantities.append(
            (word[:end].lower(), places + units[unit], _SECONDS.get(unit, 1))
            if known
            else (word.lower(), places, 1)
        )
    return quantities
