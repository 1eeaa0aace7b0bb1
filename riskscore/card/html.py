"""A card as a web page that needs no other file, or as a fragment of one."""

from functools import cache
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from riskscore.card.layout import Layout

if TYPE_CHECKING:
    from riskscore.card.models import Model


def render_page(layout: Layout) -> str:
    """Return a whole page."""
    return _templates().get_template("page.html.j2").render(card=layout, heading="h1") + "\n"


def html_fragment(model: "Model") -> Markup:
    """Return the card with its own styles and script, to embed in a notebook or a page.

    It has no ids and styles nothing outside itself, so any number can share a page.
    """
    template = _templates().get_template("card.html.j2")
    return Markup(template.render(card=model.layout(), heading="h2"))


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("riskscore.card"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
