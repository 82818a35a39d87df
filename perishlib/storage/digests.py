"""Digests of what code does, which a change to its comments or docstrings leaves alone."""

import ast
import io
import tokenize

_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def behaviour(source: str) -> str:
    """Python source without its comments, docstrings and layout. Other text stays as it is.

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
    """A notebook's cell without its comments. Unlike `behaviour`, it keeps what decides its output.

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
