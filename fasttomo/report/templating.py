"""The templates of the pages."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fasttomo import __version__
from fasttomo.report.style import DISCOUNTED, UNMEASURED


def filled(template: str, **values: Any) -> str:
    """Autoescaping keeps names and notes text. Only this package's and plotly's own code is exempt."""
    templates = Environment(
        loader=PackageLoader("fasttomo.report"), autoescape=True, undefined=StrictUndefined
    )
    colours = {"discounted": DISCOUNTED, "unmeasured": UNMEASURED}
    return templates.get_template(template).render(version=__version__, colours=colours, **values)
