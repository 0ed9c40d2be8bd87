"""HTML pages and SVG drawings, from the templates in `templates/`. Users' names are always escaped."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from p4cast.files.words import plural
from p4cast.render.text import duration, number, percent, plain


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("p4cast.render"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, duration=duration, percent=percent, plural=plural)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def render(template: str, **values: object) -> Markup:
    """Fill in a template. A whole page extends `base.html`."""
    return Markup(plain(_templates().get_template(template).render(values)))
