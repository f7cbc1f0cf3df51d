"""Writes a result's summary (its headline and sections) as one HTML file that works offline."""

import html
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from clearsim._app.report.stored import Stored
from clearsim._app.results import files
from clearsim._app.results.record import LIBRARY


def write_page(path: Path, summary: Stored, library_at: str = "", belongs_to: str = "") -> None:
    """Write the page. Plotly is embedded in it, unless `library_at` gives the path of a copy.

    `belongs_to` goes into a meta tag, by which a command knows the page that it may replace.
    """
    shown = [section for section in summary["sections"] if not section.get("folded")]
    folded = [section for section in summary["sections"] if section.get("folded")]
    figures = [_escaped(section["figure"]) for section in (*shown, *folded) if section["figure"]]
    page = _template("page.html").render(
        summary=summary,
        shown=shown,
        folded=folded,
        figures=figures,
        library="" if library_at or not figures else library(),
        library_at=library_at,
        belongs_to=belongs_to,
        version=summary.get("version", "0.1.0"),
    )
    files.write_bytes(path, page.encode(errors="replace"))


def fragment(summary: Stored) -> str:
    """Return the headline and the main tables as HTML, for a notebook."""
    return _template("fragment.html").render(summary=summary)


@cache
def library() -> str:
    """Give the JavaScript source of Plotly, without importing that slow package."""
    package = find_spec("plotly")
    assert package and package.origin
    return (Path(package.origin).parent / "package_data" / LIBRARY).read_text(encoding="utf-8")


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    jinja = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return jinja.get_template(name)


def _escaped(value: Any, key: str = "") -> Any:
    """Escape the text in a figure, since Plotly would interpret HTML tags in its labels."""
    if isinstance(value, dict):
        return {name: _escaped(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    if not isinstance(value, str):
        return value
    text = html.escape(value, quote=False).replace("\n", "<br>")
    if key == "hovertemplate":
        return text.replace("&lt;extra&gt;&lt;/extra&gt;", "<extra></extra>")
    return text
