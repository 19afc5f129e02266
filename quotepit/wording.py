"""Text for people, with clients' words in it."""


def printable(text: str) -> str:
    """Control characters become escapes, so that neither a terminal nor an XML parser acts on them."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
