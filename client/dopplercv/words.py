"""Small helpers for messages."""


def printable(text: str) -> str:
    """Return `text` on one line, with control characters spelt out and so made harmless."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return words such as "1 point" and "1,200 points"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
