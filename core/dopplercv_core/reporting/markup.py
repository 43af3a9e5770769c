"""Tables as a notebook shows them. All that goes in is text, and is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape


def as_html(rows: Iterable[Sequence[str]], notes: Iterable[str], png: bytes = b"") -> str:
    """Return a table whose first row is its heading, above some notes, and beside any picture."""
    body = "".join(
        f"<tr>{''.join(_element('td' if number else 'th', cell) for cell in row)}</tr>"
        for number, row in enumerate(rows)
    )
    words = f"<div><table>{body}</table>{''.join(_element('p', note) for note in notes)}</div>"
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    picture = f'<img src="{source}" alt="" width="340">' if png else ""
    # The classes keep a notebook from reading a name's dollar signs as mathematics.
    style = "display: flex; gap: 1em; align-items: flex-start"
    return f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">{picture}{words}</div>'


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"
