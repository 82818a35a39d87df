"""Reduce source code to a form for hashing, which ignores edits to its comments."""

import ast
import io
import tokenize

_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def behaviour(source: str) -> str:
    """The syntax tree of Python source as text, without its comments, docstrings and layout.

    Text that is not valid Python is returned unchanged.

    >>> behaviour("def f():\\n    'Help.'\\n    return 1  # one") == behaviour("def f(): return 1")
    True
    """
    try:
        tree = ast.parse(source)
    except SyntaxError:
        return source
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    return ast.dump(tree)


def cell(source: str) -> str:
    """The tokens of a notebook's cell as text, without its comments.

    `behaviour` would drop a final semicolon or a lone string, and both affect what a cell displays.

    >>> cell("x  # Help.") == cell("x") != cell("x;")
    True
    """
    lines = io.StringIO(f"{source.rstrip()}\n")
    try:
        tokens = list(tokenize.generate_tokens(lines.readline))
    except (tokenize.TokenError, SyntaxError):
        return source
    # NL is a line break that ends no statement, such as that of a blank line.
    ignored = (tokenize.COMMENT, tokenize.NL)
    return repr([token.string for token in tokens if token.type not in ignored])
