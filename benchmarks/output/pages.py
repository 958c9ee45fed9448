"""What every HTML page shares: escaped templates, and figures that travel inside the page."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def number(value: float, decimals: int = 0, sign: str = "") -> str:
    """A number with thousands separators and a true minus sign; `sign="+"` shows a plus too."""
    return f"{round(value, decimals) + 0.0:{sign},.{decimals}f}".replace("-", "−")


def percent(share: float, decimals: int = 1, sign: str = "") -> str:
    return number(100 * share, decimals, sign) + "%"


_TEMPLATES.filters |= {"number": number, "percent": percent}


def render(template: str, **values: Any) -> str:
    """A page from the folder `templates`. Every value is escaped."""
    return _TEMPLATES.get_template(template).render(**values)


@contextmanager
def figure_style() -> Iterator[None]:
    """Build and save figures inside this. It also keeps a `$` in a user's names from being read as mathematics."""
    style: Any = {
        "text.parse_math": False,
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.alpha": 0.25,
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
    }
    with mpl.rc_context(style):
        yield


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()


def data_uri(figure: Figure) -> str:
    """The figure as the `src` of an image."""
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()
