"""Telling a unit in a column's name from other text in brackets."""

import re
import unicodedata

_PREFIX = "(n|u|μ|m|c|d|h|k|g|nano|micro|milli|centi|kilo|mega)?"
_PREFIXED = (
    r"m|g|s|a|v|w|j|n|l|k|t|f|h|ω|hz|pa|bar|rad|mol|wh|ah|nm|ns|va|var|ohm|sec|cal|btu"
    r"|(met(er|re)|lit(er|re)|gram|second|volt|amp|ampere|watt|joule|newton|pascal|ohm)s?"
)
_PLAIN = (
    r"(°|deg|degrees?|grad|o)?[ _]?(c|f|k|celsius|fahrenheit|kelvin)|°|deg|degrees?|radians?|hertz"
    r"|%|‰|pct|percent|ppm|ppb|rh|ph|db|dba|dbm|lx|lux|lm|pu|p\.u|a\.u|rpm|rps|revs?|turns?"
    r"|psi[ag]?|bar[ag]|atm|torr|mmhg|inhg|(mm|cm|in)(h2o|wc)|in|inch(es)?|ft|feet|mi|mph|kph|kmh"
    r"|lbs?|lbf|kgf|oz|gal|gpm|lpm|cfm|cms|s?ccm|slpm|slm|ach|hp|cc|ntu|mins|minutes?|hrs?|hours?"
    r"|d|days?|counts?|ticks?|steps?|pulses?|bits?|px|pixels?|pwm|adc|raw|fraction|unitless|per"
    r"|dimensionless|utc|timestep|hourly|daily|monthly|runperiod|each call"
)
_ONE = re.compile(rf"{_PREFIX}({_PREFIXED})|{_PLAIN}")
_BRACKET = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\s*$")

_TIME_SPELLINGS = {
    "ns": ("ns", "nsec", "nanoseconds"),
    "us": ("us", "μs", "usec", "micros", "microseconds"),
    "ms": ("ms", "msec", "millis", "milliseconds"),
    "s": ("s", "sec", "secs", "second", "seconds", "sek"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "d": ("d", "days"),
}
TIME_WORDS = {word: unit for unit, spellings in _TIME_SPELLINGS.items() for word in spellings}


def is_unit(text: str) -> bool:
    """Whether text is made of units alone, as ``kg/m^3`` is. A lone ``min`` may be a minimum."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().strip()
    if _ONE.fullmatch(text):
        return True
    parts = re.findall(r"°?[^\W\d_]+|[%‰°]", text)
    compound = "/" in text or len(parts) > 1
    return not text.isdigit() and all(
        _ONE.fullmatch(part) or (compound and part == "min") for part in parts
    )


def split_bracket(name: str) -> tuple[str, str]:
    """``T (K)`` as ``T`` and ``K``, whatever the bracket holds. A number in it is an index."""
    name = unicodedata.normalize("NFKC", name.replace("º", "°"))
    found = _BRACKET.search(name)
    if not found or found[1].isdigit():
        return name, ""
    return name[: found.start()].strip(), found[1].strip()


def without_unit(name: str) -> str:
    """``T [C](Hourly)`` as ``T``. A bracket that holds anything but a unit stays."""
    while True:
        stem, bracket = split_bracket(name)
        if stem == name or not is_unit(bracket):
            return name
        name = stem
