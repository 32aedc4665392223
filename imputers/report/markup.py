"""The report's HTML. Every text passes through `escape`, and figures are drawn by a copy of plotly.js in the file."""

import json
from collections.abc import Iterable, Sequence
from html import escape

from imputers.plots.theme import PLOTLY_JS, Figure, figure_json

_WIDTH = 680
_STYLE = """
body { font: 15px/1.5 "Open Sans", Arial, sans-serif; color: #1f2933; }
body { max-width: 760px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0.2rem; }
h2 { font-size: 1.2rem; border-bottom: 1px solid #c5ccd3; margin-top: 2rem; }
h3 { font-size: 1rem; margin-bottom: 0; }
h2, h3 { break-after: avoid; }
table { border-collapse: collapse; width: 100%; margin: 0.8rem 0; font-size: 0.85rem; overflow-wrap: normal; }
th, td { padding: 0.2rem 0.5rem; text-align: right; border-bottom: 1px solid #e3e7eb; }
td + td { white-space: nowrap; }
td:last-child { white-space: normal; }
tr > :first-child { text-align: left; }
tr, figure { break-inside: avoid; }
figure { margin: 1rem 0; }
figcaption, li { font-size: 0.88rem; }
pre { white-space: pre-wrap; font-size: 0.75rem; background: #f5f7f9; padding: 0.6rem; }
@media print { body { font-size: 10.5pt; margin: 0; max-width: none; } }
@page { margin: 16mm; }
"""
_DRAW = """
for (const source of document.querySelectorAll("script[type='application/json']")) {
  const { data, layout } = JSON.parse(source.textContent);
  Plotly.newPlot(source.previousElementSibling, data, layout, { staticPlot: true });
}
"""


def element(name: str, text: object) -> str:
    return f"<{name}>{escape(str(text))}</{name}>"


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(element("li", item) for item in items) + "</ul>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = "".join("<tr>" + "".join(element("td", cell) for cell in row) + "</tr>" for row in rows)
    names = "".join(element("th", name) for name in header)
    return f"<table><thead><tr>{names}</tr></thead><tbody>{lines}</tbody></table>"


def figure(drawn: Figure, caption: str) -> str:
    source = json.dumps(figure_json(drawn.update_layout(width=_WIDTH))).replace("<", "\\u003c")
    return (
        f'<figure><div></div><script type="application/json">{source}</script>{element("figcaption", caption)}</figure>'
    )


def document(title: str, parts: Iterable[str]) -> list[str]:
    policy = (
        "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
    )
    return [
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">{element("title", title)}'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}"><link rel="icon" href="data:,">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{_STYLE}</style></head><body>\n',
        *(part + "\n" for part in parts),
        f"<script>{PLOTLY_JS.read_text(encoding='utf-8')}</script><script>{_DRAW}</script></body></html>\n",
    ]
