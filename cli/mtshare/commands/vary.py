"""The flag `--vary NAME=VALUE,VALUE,...`."""

import typing
from collections.abc import Callable
from typing import Any

from mtshare.commands.experiments import listed
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import DispatchSettings
from mtshare_sim.rider_choice import RiderChoice
from mtshare_sim.troubles import Troubles

_PAPERS_VALUES = {
    "fleet": "500,1000,1500,2000,2500,3000",
    "partitions": "50,100,150,200,250",
    "seats": "2,3,4,5,6",
    "flex": "1.1,1.2,1.3,1.4,1.5,1.6,1.7,1.8,1.9,2.0",
}
_OTHER_NAMES = {"kappa": "partitions", "κ": "partitions", "dwell": "dwell_s"}
_SWITCHES = {"on": True, "off": False, "true": True, "false": False}
_READERS: dict[type, tuple[Callable[[str], Any], str]] = {
    int: (int, "a whole number"),
    float: (float, "a number"),
    bool: (lambda word: _SWITCHES[word.lower()], "on or off"),
    str: (str, "a word"),
}


def parse_varied(flags: list[str]) -> dict[str, list[Any]]:
    hints = dict.fromkeys(("fleet", "partitions", "transition_clusters"), int)
    hints |= (
        typing.get_type_hints(DispatchSettings) | typing.get_type_hints(Troubles) | typing.get_type_hints(RiderChoice)
    )
    del hints["policy"]
    varied = {}
    for flag in flags:
        given, _, words = flag.partition("=")
        name = given.strip().replace("-", "_")
        name = _OTHER_NAMES.get(name, name)
        if name not in hints:
            known = ", ".join(hints).replace("_", "-")
            raise InvalidFieldError("vary", f"{given!r} is none of {known}. Policies go under --policy.")
        if name in varied:
            raise InvalidFieldError("vary", f"{given} is named twice. Give its values together, with commas.")
        if not (values := listed([words or _PAPERS_VALUES.get(name, "")])):
            raise InvalidFieldError("vary", f"give the values to try, as {given}=VALUE,VALUE")
        varied[name] = list(dict.fromkeys(_value(name, word, hints[name]) for word in values))
    return varied


def _value(name: str, word: str, hint: Any) -> Any:
    kind, *optional = typing.get_args(hint) or (hint,)
    read, expected = _READERS[kind]
    try:
        return None if optional and word.lower() == "none" else read(word)
    except (KeyError, ValueError):
        raise InvalidFieldError(name, f"{word!r} is not {expected}") from None
