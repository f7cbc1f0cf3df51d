"""Implements `clearsim draw`, which draws a staffing model's network of steps as an HTML page."""

from pathlib import Path

from clearsim._app.experiment import sweeps
from clearsim._app.experiment.document import Document
from clearsim._app.report.page import write_page
from clearsim._app.report.stored import stored
from clearsim._app.results import files
from clearsim.io.errors import InputError, under
from clearsim.io.settings import parse
from clearsim.scenarios.staffing.model.settings import Model
from clearsim.scenarios.staffing.model.site import build
from clearsim.scenarios.staffing.report.picture import drawn

_OWNER = "draw"  # The page carries this mark, so that no other file is overwritten.


def draw(document: Document, out: Path, force: bool) -> str:
    """Write the page, and return its headline. Of a sweep, only the first model is drawn."""
    if out.suffix != ".html":
        raise InputError("expected a page whose name ends in .html.", place="--out")
    files.check_output(out, files.page_owner(out) == _OWNER, force)
    if document.data.get("sweep"):
        document = next(iter(sweeps.points(document)))[1]
    with document.places.placing():
        if document.data.get("scenario") != "staffing":
            raise InputError("only the scenario staffing has steps to draw.", ("scenario",))
        with under("model"):
            summary = drawn(build(parse(Model, document.data.get("model"))))
    write_page(out, stored(summary, str(document.data["name"])), belongs_to=_OWNER)
    return summary.headline
