"""MathML as plain text, for the tests of typeset formulas."""

from xml.etree import ElementTree


def read_aloud(markup):
    """What a reader sees, with braces where the layout itself groups."""

    def read(node):
        parts = [read(child) for child in node]
        if pattern := {"mfrac": "{%s}/{%s}", "msup": "%s^{%s}", "msub": "%s_%s"}.get(node.tag):
            return pattern % tuple(parts)
        inside = (node.text or "") + "".join(parts)
        return {"msqrt": f"√{{{inside}}}", "mspace": " "}.get(node.tag, inside)

    return read(ElementTree.fromstring(f"<all>{markup}</all>")).replace("\xa0", " ")
