"""Taking out of a module what the board does not run."""

import ast

from tools.linker.subset import LinkError


def stripped(source: str) -> ast.Module:
    """Without docstrings, annotations, abstract methods, f-strings, and what stands under TYPE_CHECKING."""
    tree: ast.Module = _Stripper().visit(ast.parse(source))
    return tree


class _Stripper(ast.NodeTransformer):
    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if getattr(node, "body", None) == [] and not isinstance(node, ast.Module):
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if _is_type_checking(node.test) else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if _is_type_checking(node.targets[0]) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return ast.Assign([node.target], self.visit(node.value), lineno=node.lineno) if node.value else None

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        if not node.bases:  # or else the method that an abstract one hides would come to light
            node.body = [member for member in node.body if not _is_abstract(member)]
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        """Newer Pythons write f-strings that MicroPython cannot read. It makes this call of them anyway."""
        template, values = "", []
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
                spec = getattr(part.format_spec, "values", ())
                if not all(isinstance(piece, ast.Constant) for piece in spec):
                    raise LinkError(f"line {node.lineno}: cannot link a field within a format's field")
                template += "{" + conversion + "".join(f":{piece.value}" for piece in spec) + "}"
                values.append(self.visit(part.value))
            else:
                template += ast.literal_eval(part).replace("{", "{{").replace("}", "}}")
        return ast.Call(ast.Attribute(ast.Constant(template), "format", ast.Load()), values, [])


def _is_type_checking(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "TYPE_CHECKING"


def _is_abstract(node: ast.stmt) -> bool:
    if not isinstance(node, ast.FunctionDef) or len(node.body) != 1 + bool(ast.get_docstring(node)):
        return False
    return ast.unparse(node.body[-1]) == "raise NotImplementedError"
