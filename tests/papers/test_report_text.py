"""No text in report.md is taken as markup, as judged by a CommonMark parser."""

import re

import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

from fhnjax.papers.report import Claim, Picture, Report, Table

TEXTS = [
    "$a$ costs $5",
    r"max |e| or \| a\b \ ",
    "*a* **b** _c_ __d__ `e` ~~f~~ g*h*i u_i_j",
    "<b>a</b> <!-- b --> &amp; &#35; c < d <= e",
    "[a](b) ![c](d) [e]",
    "[a]: b",
    "# a #",
    "> a",
    "- a",
    "+ a",
    "---",
    "1. a",
    "2) a",
    "    a\n\n===\nb",
]


def markdown(text):
    words = dict.fromkeys(("title", "printed", "measured", "criterion", "reading"), text)
    return Report(
        paper=text,
        citation=text,
        setup=text,
        claims=[Claim(**words, where=text.strip(), numbers={"x": 1}, test=lambda x: True)],
        tables=[Table(text, [text, "x"], [[text, -0.5]])],
        figures=[Picture(text, text, Figure())],
    ).markdown()


def shown(text):
    """The kind and the text of everything that a reader would see."""
    blocks = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markdown(text))
    tokens = [token for block in blocks for token in block.children or [block]]
    return [(token.type, "" if token.type == "image" else token.content) for token in tokens]


@pytest.mark.parametrize("text", TEXTS)
def test_text_stays_literal(text):
    expected = [(kind, words.replace("PLAIN", " ".join(text.split()))) for kind, words in shown("PLAIN")]
    assert shown(text) == expected


def test_no_dollar_opens_mathematics():
    assert not re.search(r"(?<!\\)\$", markdown("$a$"))


def test_plain_notation_is_left_readable():
    assert "\n\nu_i < 0.5, and A & B differ by -1e-3\n\n" in markdown("u_i < 0.5, and A & B differ by -1e-3")
