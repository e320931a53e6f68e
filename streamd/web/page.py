"""The page as one HTML document, which the daemon serves and a report fills with data."""

import base64
import gzip
import hashlib
from functools import cache
from importlib.resources import files

from streamd.messages import encode

STYLES = ("uplot/uPlot.min.css", "base.css", "layout.css", "charts.css", "leaks.css", "map.css")
SCRIPTS = (
    "uplot/uPlot.iife.min.js",
    "dom.js",
    "format.js",
    "source.js",
    "period.js",
    "chart.js",
    "calendar.js",
    "overview.js",
    "leaks.js",
    "nights.js",
    "map.js",
    "zone.js",
    "figures.js",
    "meter.js",
    "app.js",
)
"""Joined in this order into one module, so each may use the names of those before it."""
ICON = (
    "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E"
    "%3Cpath fill='%230d5bb5' d='M8 0l4.5 7a5.5 5.5 0 1 1-9 0z'/%3E%3C/svg%3E"
)


@cache
def policy(*, live: bool) -> str:
    """The content security policy: only this very script and style, and no other host."""
    rules = [
        "default-src 'none'",
        f"script-src {_digest(_script())}",
        f"style-src {_digest(_read(*STYLES))}",
        "img-src data:",
        "base-uri 'none'",
        "form-action 'none'",
        "require-trusted-types-for 'script'",
    ]
    return "; ".join([*rules, "connect-src 'self'"] if live else rules)


@cache
def document(*, live: bool) -> str:
    """The page. Its script runs once the file is parsed, so data blocks may follow it."""
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy(live=live)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>streamd</title>
<link rel="icon" href="{ICON}">
<style>{_read(*STYLES)}</style>
<body>
{_read("body.html")}
<script type="module">{_script()}</script>
"""


def data_block(name: str | int, value: object) -> str:
    """A value for `source.js` to unpack. In base64, no meter's name can end the element."""
    packed = base64.b64encode(gzip.compress(encode(value), compresslevel=3, mtime=0)).decode()
    return f'<script type="application/gzip" id="data-{name}">{packed}</script>\n'


def _script() -> str:
    # A report is a copy of uPlot that gets passed on, so it carries the licence.
    return f"/* uPlot:\n{_read('uplot/LICENSE')}*/\n{_read(*SCRIPTS)}"


def _read(*names: str) -> str:
    static = files("streamd.web") / "static"
    return "\n".join((static / name).read_text(encoding="utf-8") for name in names)


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
