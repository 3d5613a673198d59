"""One page of HTML with a line for each galaxy, and then all their figures, which lie beside it."""

from html import escape
from typing import Any

from triaxial.study.galaxies.headlines import HEADLINES, quoted
from triaxial.support.atomic import replacing

_START = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Galaxies</title>
<style>
body { font-family: sans-serif; margin: 2em; }
table { border-collapse: collapse; }
td, th { padding: 0.3em 0.8em; text-align: left; border-bottom: 1px solid #ccc; }
img { height: 24em; max-width: 100%; object-fit: contain; margin: 0.3em; border: 1px solid #ddd; }
.fault { color: #c8102e; }
</style>
<h1>Galaxies</h1>
<p>Each figure is a median with its 68% interval, or a 97.5% limit. Masses are solar.</p>"""


def write(path: str, rows: list[dict[str, Any]], figures: dict[str, list[str]]) -> None:
    """Write the page, for the `rows` of the wide table and the names of each galaxy's `figures`."""
    headings = "".join(
        f"<th>{words}</th>" for words in ("galaxy", "state", *HEADLINES.values(), "notes")
    )
    lines = [_START, f"<table><tr>{headings}</tr>"]
    lines += [_line(number, row) for number, row in enumerate(rows)]
    lines.append("</table>")
    for number, row in enumerate(rows):
        lines.append(f'<h2 id="{number}">{escape(row["galaxy"])} ({row["state"]})</h2>')
        if row["cause"]:  # any figures would be those of an earlier run
            lines.append(f'<p class="fault">{escape(row["cause"])}</p>')
        else:
            lines += map(_picture, figures[row["galaxy"]])
    with replacing(path) as partial:
        partial.write_text("\n".join([*lines, "</html>\n"]), encoding="utf-8")


def _line(number: int, row: dict[str, Any]) -> str:
    link = f'<td><a href="#{number}">{escape(row["galaxy"])}</a></td>'
    look = "" if row["state"] == "done" else ' class="fault"'
    cells = [*(quoted(row, name) for name in HEADLINES), row["cause"] or row["notes"]]
    figures = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
    return f"<tr>{link}<td{look}>{row['state']}</td>{figures}</tr>"


def _picture(name: str) -> str:
    return f'<a href="{name}.png"><img src="{name}.png" alt="{name}" loading="lazy"></a>'
