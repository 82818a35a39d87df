"""Sphinx's LaTeX writer, with our own equations, tables and folds."""

import re
from typing import Self

from docutils import nodes
from sphinx.writers.latex import LaTeXTranslator

from perishlib.display.text_table import TextColumn, TextTable
from perishlib.site.pdf import tables

_TAG = re.compile(r"\\tag\*?\{[^{}]*\}")
#: What takes no room in a formula: braces and such, and a command's name after its first letter.
_NOT_DRAWN = re.compile(r"(?<=\\[a-z])[a-z]+|[\\{}_^]")


class _Cell(str):
    """A table's cell: a string of about its printed width, with its real LaTeX in ``latex``.

    The layout of a table measures its cells as plain text, and LaTeX's commands would mislead it.
    """

    latex: str

    def written_as(self, latex: str) -> Self:
        self.latex = latex
        return self


def _stand_in(node: nodes.Node) -> str:
    """Plain text that takes about as much room as this node does in print."""
    if isinstance(node, nodes.Text):
        return node.astext()
    if isinstance(node, nodes.math):
        return _NOT_DRAWN.sub("", node.astext())
    if isinstance(node, nodes.literal):
        return re.sub(r"\S", "0", node.astext())  # Each character of code is as wide as a digit.
    text = "".join(map(_stand_in, node.children))
    if isinstance(node, nodes.reference) and not node.get("refuri", "").startswith("http"):
        text += " (p. 100)"  # A link within the book is printed with its page number.
    return text


class Writer(LaTeXTranslator):
    """Writes the book's one document."""

    def visit_document(self, node: nodes.Element) -> None:
        super().visit_document(node)
        # Sphinx would drop the front page's heading, and make chapters of its sections.
        self.this_is_the_title = 0

    def hyperpageref(self, id: str) -> str:
        return f"p.~\\pageref*{{{self.idescape(id)}}}"

    def visit_target(self, node: nodes.Element) -> None:
        """Write a label, with no page break after it and no gap before a displayed equation."""
        labelled = node.next_node(siblings=True, descend=False)
        if isinstance(labelled, nodes.math_block) and node.get("refid"):
            if not labelled.get("label"):
                self.body.append(self.hypertarget(node["refid"]))
            return
        super().visit_target(node)
        if isinstance(labelled, nodes.paragraph):
            self.body.append(r"\ifvmode\nobreak\fi")

    def visit_math_block(self, node: nodes.Element) -> None:
        """A display. Sphinx would put its ``\\tag`` inside ``split``, which forbids it."""
        if node.get("nowrap") or node.get("label"):
            super().visit_math_block(node)  # This ends by raising SkipNode.
        formula = node.astext()
        tag = "".join(_TAG.findall(formula))
        lines = [line for line in _TAG.sub("", formula).splitlines() if line.strip()]
        self.body.append("\n".join([r"\begin{equation*}\begin{split}", *lines, r"\end{split}"]))
        self.body.append(f"{tag}\\end{{equation*}}\n")
        raise nodes.SkipNode

    def visit_rubric(self, node: nodes.rubric) -> None:
        """A heading outside the table of contents. A fold's title is one, and has its own style."""
        if node.parent.get("design_component") == "dropdown":
            self.body.append(f"\n\\perishlibfold{{{self._latex(node)}}}\n")
            raise nodes.SkipNode
        super().visit_rubric(node)

    def _latex(self, node: nodes.Element) -> str:
        """The LaTeX of a node's contents."""
        self.pushbody([])
        for child in node.children:
            child.walkabout(self)
        return "".join(self.popbody()).strip()

    def _cell(self, entry: nodes.Element) -> _Cell:
        paragraphs = map(self._latex, entry.findall(nodes.paragraph))
        return _Cell(_stand_in(entry)).written_as(r"\newline ".join(paragraphs))

    def visit_table(self, node: nodes.Element) -> None:
        """A table that is written in Markdown, laid out as the computed ones are."""
        rows = [list(row.findall(nodes.entry)) for row in node.findall(nodes.row)]
        columns = [
            TextColumn(
                self._cell(head), tuple(map(self._cell, body)), "text-right" in head["classes"]
            )
            for head, *body in zip(*rows, strict=True)
        ]
        caption = ""
        if isinstance(node[0], nodes.title):
            caption = _Cell().written_as(self._latex(node[0]))
        table = TextTable(tuple(columns), caption)
        latex = tables.set_table(table, lambda cell: getattr(cell, "latex", ""))
        self.body.append(f"\n{self.hypertarget_to(node, anchor=True)}\n{latex}\n")
        raise nodes.SkipNode
