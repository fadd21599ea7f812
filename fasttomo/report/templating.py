"""The templates of the pages."""

import os
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fasttomo import __version__
from fasttomo.io.atomic import atomic_write
from fasttomo.report.style import DISCOUNTED, UNMEASURED


def write_filled(path: str | os.PathLike[str], template: str, **values: Any) -> None:
    """Autoescaping keeps names and notes text. Only this package's and plotly's own code is exempt."""
    templates = Environment(
        loader=PackageLoader("fasttomo.report"), autoescape=True, undefined=StrictUndefined
    )
    colours = {"discounted": DISCOUNTED, "unmeasured": UNMEASURED}
    with atomic_write(path) as temporary:
        page = templates.get_template(template).render(version=__version__, colours=colours, **values)
        temporary.write_text(
            page, encoding="utf-8", errors="backslashreplace"
        )  # a file's name may be no Unicode
