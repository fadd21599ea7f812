"""The templates of the pages."""

import os
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from fasttomo import __version__
from fasttomo.io.atomic import atomic_write
from fasttomo.report import style


def write_filled(path: str | os.PathLike[str], template: str, **values: Any) -> None:
    """Autoescaping keeps names and notes text. Only this package's and plotly's own code is exempt."""
    templates = Environment(
        loader=PackageLoader("fasttomo.report"), autoescape=True, undefined=StrictUndefined
    )
    templates.globals |= {"version": __version__, "style": style, "plotly": get_plotlyjs}
    with atomic_write(path) as temporary:
        # A file name need not be valid Unicode.
        temporary.write_text(templates.get_template(template).render(values), "utf-8", "backslashreplace")
