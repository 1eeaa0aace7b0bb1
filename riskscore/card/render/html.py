"""A card as a web page that needs no other file, or as a fragment of one."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from riskscore.card.render.layout import Layout


def render_page(layout: Layout) -> str:
    """Return a whole page."""
    return environment().get_template("page.html.j2").render(card=layout, heading="h1") + "\n"


def html_fragment(layout: Layout) -> Markup:
    """Return the card with its own styles and script, to embed in a notebook or a page.

    It has no ids and styles nothing outside itself, so any number can share a page.
    """
    template = environment().get_template("card.html.j2")
    return Markup(template.render(card=layout, heading="h2"))


@cache
def environment(package: str = "riskscore.card.render") -> Environment:
    """Return the templates of a package."""
    return Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
