"""What a confirmation was of. If any part of it changes, the confirmation is void.

Words and drawing are left out, so that a notebook's text and figures can be edited.
"""

import ast
from typing import Any

from reprolib import problems
from reprolib.cli.retest import Test
from reprolib.digests import digest
from reprolib.problems.definition import definition
from reprolib.trials.grid import distinct_specs
from reprolib.trials.paper import source


def fingerprint(test: Test, claim: dict[str, Any]) -> dict[str, str]:
    """Hashes of the rule's code, the trials' settings, the revisions, and the stored result.

    The stored result stands guard for all other code on the way from the trials to the verdict.
    """
    specs = distinct_specs(test.arms, "paper")
    settings = [(s.problem, s.method, s.setting, s.budget, s.seed) for s in specs]
    definitions = [definition(problems.get(name)) for name in sorted({s.problem for s in specs})]
    return {
        "rule": digest(rule_code(source(test.job.path), claim["id"].partition("/")[2])),
        "settings": digest(sorted(settings), definitions, [] if specs else _sizes(test)),
        "revisions": digest(sorted({(s.method, s.kind.revision) for s in specs})),
        "stored result": claim["stored"]["digest"],
    }


def _sizes(test: Test) -> list[Any]:
    """For a claim that rests on random draws, the notebook's parameters are its settings."""
    return sorted(test.job.original.parameters.items())


def rule_code(notebook: dict[str, Any], name: str) -> list[str]:
    """The code that gives a claim's verdict, with each string blanked.

    That is the verdict's expression, and each function of the notebook and each variable of its
    cells of rules and claims that it uses, directly or through another.
    """
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    trees = [ast.parse("".join(cell["source"])) for cell in cells]
    # A notebook with several benchmarks puts the benchmark before the name.
    names = (name, name.partition("-")[2])
    (call,) = [
        node
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("claim", "book.claim")
        if getattr(node.args[0], "value", None) in names
    ]
    defined: dict[str, ast.AST] = {
        target.id: statement
        for cell, tree in zip(cells, trees, strict=True)
        if any(tag.startswith(("rules", "claims")) for tag in cell["metadata"].get("tags", []))
        for statement in tree.body
        if isinstance(statement, ast.Assign)
        for target in ast.walk(statement.targets[0])
        if isinstance(target, ast.Name)
    }
    defined |= {s.name: s for tree in trees for s in tree.body if isinstance(s, ast.FunctionDef)}
    used: list[ast.AST] = [call.args[1]]
    for piece in used:
        local = {node.arg for node in ast.walk(piece) if isinstance(node, ast.arg)}
        found = [node for node in ast.walk(piece) if isinstance(node, ast.Name)]
        local |= {node.id for node in found if isinstance(node.ctx, ast.Store)}
        used += [defined.pop(n.id) for n in found if n.id in defined and n.id not in local]
    return [ast.unparse(_Blank().visit(piece)) for piece in used]


class _Blank(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.Constant:
        return ast.Constant("") if isinstance(node.value, str) else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.Constant:
        return ast.Constant("")
