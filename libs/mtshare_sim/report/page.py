"""The parts from which every report's page is put together."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256
from pathlib import Path

from mtshare_io.output import write_text
from mtshare_sim.report import wording
from mtshare_sim.report.markup import Content, Markup, join, tag

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def write_page(folder: Path, subject: str, headline: str, lead: Content, *sections: Content, script: str = "") -> Path:
    """Write `report.html`: what it is about, the answer, a few sentences more, and then the detail.

    `script` names a file beside this module. It is the only code that the page is allowed to run.
    """
    style, code = _asset("style.css"), _asset(script) if script else None
    policy = _POLICY + (f"; script-src 'sha256-{b64encode(sha256(code.encode()).digest()).decode()}'" if code else "")
    metas = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<link rel="icon" href="data:,">'
    )
    head = tag("head", metas, tag("title", f"mT-Share: {headline}"), tag("style", style))
    masthead = tag("p", tag("b", "mT-Share"), " ", subject, class_="masthead")
    header = tag("header", masthead, tag("h1", headline), tag("p", lead, class_="lead"))
    body = tag("body", tag("main", header, sections), tag("script", code, type="module") if code else None)
    write_text(path := folder / "report.html", f"<!doctype html>\n{tag('html', head, body, lang='en')}\n")
    return path


def _asset(name: str) -> Markup:
    return Markup(Path(__file__).with_name(name).read_text(encoding="utf-8"))


def section(title: str, *contents: Content) -> Markup:
    """A part of the page under a heading."""
    return tag("section", tag("h2", title), contents)


def cards(*contents: Content) -> Markup:
    """Two abreast where there is room."""
    return tag("div", contents, class_="cards")


def card(title: str, note: Content, *contents: Content) -> Markup:
    """A chart or a map in a box, under its title and a note."""
    return tag("figure", tag("figcaption", tag("h3", title), tag("p", note)), contents)


def figure(key: str, text: str) -> Markup:
    """A number on the page, marked with its key in `summary.json`."""
    return tag("span", text, data_figure=key)


def tiles(entries: Iterable[tuple[str, Content, Content]]) -> Markup:
    """Headline numbers, each with its name above and a remark below."""
    boxes = (
        tag("div", tag("dt", name), tag("dd", value), tag("dd", remark, class_="remark"))
        for name, value, remark in entries
    )
    return tag("dl", boxes, class_="tiles")


def failures_box(sentences: Sequence[str], title: str = "What went wrong") -> Markup | None:
    """Nothing, unless some rider was failed."""
    if not sentences:
        return None
    return tag("aside", tag("b", title), tag("ul", (tag("li", text) for text in sentences)), class_="failures")


def saving_tile(saving: float | None, pooled_share: float | None, pooled: Content) -> tuple[str, Content, Content]:
    """The driving saved, if rides were pooled and unshared taxis were run; otherwise the share that were pooled."""
    if saving is None or not pooled_share:
        return "Rides pooled", pooled, "shared the taxi with another"
    return "Driving added" if saving < 0 else "Driving saved", wording.share(abs(saving)), "against unshared taxis"


def table(
    name: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[Content]],
    kind: str = "numbers",
    marked_row: int | None = None,
) -> Markup:
    """A table whose first column names the rows. One of `numbers` is set to the right, one of `text` to the left."""
    head = tag("thead", tag("tr", (tag("th", heading, scope="col") for heading in headings)))
    body = tag("tbody", (_row(row, number == marked_row) for number, row in enumerate(rows)))
    return tag("div", tag("table", head, body, class_=kind), class_="scroll", tabindex=0, role="group", aria_label=name)


def _row(cells: Sequence[Content], marked: bool) -> Markup:
    name, *others = cells
    return tag("tr", tag("th", name, scope="row"), (tag("td", c) for c in others), class_="marked" if marked else None)


def facts(entries: Iterable[tuple[str, Content]]) -> Markup:
    """Names and their values, in columns."""
    return tag("dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in entries), class_="facts")


def how_to_repeat(command: str, settings: Mapping[str, object], usual: Mapping[str, object]) -> Markup:
    """The settings that have their `usual` values are folded away."""
    plain = {name: value for name, value in settings.items() if name in usual and value == usual[name]}
    chosen = {name: value for name, value in settings.items() if name not in plain}
    words = (join(" " * bool(place), tag("span", word)) for place, word in enumerate(command.split(" ")))
    folded = tag("details", tag("summary", f"{len(plain)} more settings, at their defaults"), _settings(plain))
    return section("Repeat it", tag("pre", tag("code", words)) if command else None, _settings(chosen), folded)


def _settings(settings: Mapping[str, object]) -> Markup:
    return facts((name.replace("_", "-"), wording.setting(value)) for name, value in settings.items())
