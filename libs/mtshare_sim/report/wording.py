"""Numbers as a report words them."""

MISSING = "–"


def count(value: float) -> str:
    """Such as "1,200"."""
    return f"{value:,.0f}"


def counted(value: float, noun: str) -> str:
    """Such as "1 taxi" or "2 taxis"."""
    return f"{count(value)} {noun}{'' if round(value) == 1 else 's'}"


def share(value: float) -> str:
    """Such as "12.5%"."""
    return f"{value:.1%}"


def amount(value: float) -> str:
    """Three significant digits, or all before the point."""
    size = abs(value)
    return f"{value:,.{0 if size >= 100 or not size else 1 if size >= 10 else 2}f}"


def hours(value: float) -> str:
    """Such as "1.25 h"."""
    return f"{amount(value)} h"


def kilometres(value: float) -> str:
    """Such as "12.3 km"."""
    return f"{amount(value)} km"


def metres(value: float) -> str:
    """Such as "140 m"."""
    return f"{count(value)} m"


def money(value: float) -> str:
    """With cents below a thousand, and no currency."""
    return f"{value:,.{0 if abs(value) >= 1000 else 2}f}"


def duration(seconds: float) -> str:
    """Such as "2 min 5 s"."""
    minutes, rest = divmod(abs(round(seconds)), 60)
    parts = [f"{minutes:,} min"] * bool(minutes) + [f"{rest} s"] * bool(rest or not minutes)
    return "−" * (round(seconds) < 0) + " ".join(parts)


def microseconds(value: float) -> str:
    """In µs, or from a thousand in ms."""
    return f"{amount(value)} µs" if value < 1000 else f"{amount(value / 1000)} ms"


def wait_in_words(booked_ahead: float | None) -> str:
    """What a wait is counted from, given how many rides were booked ahead."""
    return "from the request, or the booked time, to the pickup" if booked_ahead else "from request to pickup"


def unbroken(text: str) -> str:
    """A figure that is to stay on one line."""
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def setting(value: object) -> str:
    """A setting's value, as it would be typed."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:g}"
    return "not set" if value is None else str(value)


def sentence_case(name: str) -> str:
    """Turn a name such as `no_free_seats` into a label."""
    return name[:1].upper() + name[1:].replace("_", " ")
