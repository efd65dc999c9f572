"""The manual's pages, parsed."""

import re
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = sorted(
    str(path.relative_to(ROOT)) for pattern in ("*.md", "docs/**/*.md") for path in ROOT.glob(pattern)
)


class Page:
    def __init__(self, name):
        self.path = ROOT / name
        self.text = self.path.read_text("utf-8")
        self._tokens = MarkdownIt().enable("table").parse(self.text)

    def blocks(self, *languages):
        """The opening words and text of each fenced block, in order: of those languages, or of all."""
        fences = [
            (token.info.split() or [""], token.content) for token in self._tokens if token.type == "fence"
        ]
        return [(words, text) for words, text in fences if not languages or words[0] in languages]

    def code_words(self):
        """Every name that stands in backticks."""
        return {word for each in self._inline("code_inline") for word in re.findall(r"[\w-]+", each.content)}

    def links(self):
        return [each.attrs.get("href") or each.attrs["src"] for each in self._inline("link_open", "image")]

    def sections(self):
        """The text under each heading, by its anchor."""
        lines, starts = self.text.splitlines(), {}
        for opening, title in zip(self._tokens, self._tokens[1:], strict=False):
            if opening.type == "heading_open":
                starts[opening.map[0]] = re.sub(r"[^\w\- ]", "", title.content.lower()).replace(" ", "-")
        ends = [*list(starts)[1:], len(lines)]
        return {
            name: "\n".join(lines[start:end]) for (start, name), end in zip(starts.items(), ends, strict=True)
        }

    def _inline(self, *kinds):
        return [child for token in self._tokens for child in token.children or () if child.type in kinds]


def table(text, heading):
    """The rows of the tables whose first column has this heading, by each name in backticks there."""
    rows = {}
    for body in re.findall(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n?)+)", text, re.MULTILINE):
        for row in body.splitlines():
            first, *others = (cell.strip() for cell in row.strip("|").split("|"))
            rows |= dict.fromkeys(re.findall(r"`([^` ]+)[^`]*`", first), others)
    return rows
