"""The user's names are drawn as plain text, never as mathematics."""

from koopman_escape.report.text import printable


def plain_label(name: str) -> str:
    name = printable(name)
    return (name if len(name) <= 24 else name[:23] + "…").replace("$", r"\$")
