"""Translate a function, for arguments of one structure, from Python's syntax tree to LLVM's IR."""

import ast
import builtins
from collections.abc import Callable, Sequence
from typing import Any

from wmrepro.numerics.compiler import indexing
from wmrepro.numerics.compiler.builtin import BUILT_IN
from wmrepro.numerics.compiler.code import Block, Code, Slot
from wmrepro.numerics.compiler.operators import binary, is_real, multiply_add, negated, truth
from wmrepro.numerics.compiler.source import definition
from wmrepro.numerics.compiler.values import (
    INT,
    POINTER,
    Array,
    Scalar,
    TranslationError,
    Value,
    is_constant,
    mapped,
    scalars,
    variable,
)


class Module:
    """The LLVM functions that one kernel needs.

    With `fusing`, a product that is written as a term of a sum is not rounded. No other operations
    are merged or reordered, so results do not depend on how far the code is optimised.
    """

    def __init__(self, fusing: bool) -> None:
        self.fusing, self.declarations, self.texts = fusing, set[str](), list[str]()
        self._made: dict[tuple[Any, str], tuple[str, Value]] = {}

    def specialised(self, function: Any, arguments: tuple[Value, ...]) -> tuple[str, Value]:
        """Return the name of `function` for such arguments, and the structure of its result.

        It takes a pointer to a `Slot` for that result, and then all the arguments' scalars.
        """
        if (key := (function, repr(arguments))) not in self._made:
            code = Function(self)
            out, given = code.register(POINTER), mapped(arguments, lambda x: code.register(x.kind))
            result = variable(_Frame(code, function, given).result())
            Slot(code, result, out).write(result)
            code.do("ret void")
            name = f'@"{function.__name__}.{len(self._made)}"'
            head = f"internal void {name}({', '.join(map(str, [out, *scalars(given)]))}) nounwind"
            self.texts.append(code.text(head + " alwaysinline" * hasattr(function, "is_step")))
            self._made[key] = name, result
        return self._made[key]


class Function(Code):
    """Code that can call Python functions, which are added to its module."""

    def __init__(self, module: Module) -> None:
        super().__init__(module.declarations)
        self.module = module

    def call(self, function: Any, *arguments: Value) -> Value:
        """A function that only returns an expression is written in place, with its constants."""
        if function in BUILT_IN:
            return BUILT_IN[function](self, *arguments)
        if isinstance(function, type) and issubclass(function, tuple):
            return function(*arguments)
        if not hasattr(function, "__code__"):
            raise TranslationError(f"{function!r} cannot be called")
        if isinstance(_Frame.source(function).body[0], ast.Return):
            return _Frame(self, function, arguments).result()
        name, result = self.module.specialised(function, given := variable(arguments))
        slot = Slot(self, result)
        self.do(f"call void {name}({', '.join(map(str, [slot.pointer, *scalars(given)]))})")
        return slot.read()


class _Frame(ast.NodeVisitor):
    """One call of a Python function. Visiting a node writes its code, and returns its value."""

    def __init__(self, code: Function, function: Any, arguments: Sequence[Value]) -> None:
        self._code, self._function, self._source = code, function, self.source(function)
        self._names: dict[str, Value] = {}
        self._returns: list[tuple[Block, Value]] = []
        self._loops: list[tuple[Block, Block]] = []  # Where `continue` and `break` go.
        if len(arguments) != len(self._source.parameters):
            raise TranslationError(f"{function.__name__} takes {self._source.parameters}")
        for name, value in zip(self._source.parameters, arguments, strict=True):
            self._bind(name, value)

    @staticmethod
    def source(function: Any) -> Any:
        return definition(function.__globals__["__file__"], function.__code__)

    def result(self) -> Value:
        self._run([*self._source.body, ast.Return(None)])
        return self._code.merge(self._returns)

    def _run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if self._code.block is not None:
                try:
                    self.visit(statement)
                except TranslationError as error:
                    error.add_note(f"in {self._function.__name__}, line {statement.lineno}")
                    raise

    def generic_visit(self, node: ast.AST) -> Value:
        raise TranslationError(f"`{ast.unparse(node).splitlines()[0]}` cannot be compiled")

    # Statements

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self._assign(target, value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self._assign(node.target, self.visit_BinOp(ast.BinOp(node.target, node.op, node.value)))

    def visit_Return(self, node: ast.Return) -> None:
        value = self.visit(node.value) if node.value else None
        assert self._code.block is not None
        self._returns.append((self._code.block, value))
        self._code.block = None

    def visit_If(self, node: ast.If) -> None:
        yes, no = lambda: self._run(node.body), lambda: self._run(node.orelse)
        self._code.choose(self._test(node.test), yes, no)

    def visit_Continue(self, _: ast.Continue) -> None:
        self._code.jump(self._loops[-1][0])

    def visit_Break(self, _: ast.Break) -> None:
        self._code.jump(self._loops[-1][1])

    def visit_While(self, node: ast.While) -> None:
        self._loop(node, lambda: self._test(node.test), lambda: None)

    def visit_For(self, node: ast.For) -> None:
        """Loop over a range with a constant step, or over the items of an array or a tuple."""
        code, items = self._code, None
        if isinstance(node.iter, ast.Call) and self.visit(node.iter.func) is range:
            limits = list(map(self.visit, node.iter.args))
            first, stop, stride = [0, *limits, 1] if len(limits) == 1 else [*limits, 1][:3]
        else:
            first, stop, stride = 0, code.call(len, items := self.visit(node.iter)), 1
        if not is_constant(stride):
            raise TranslationError("the step of a range must be a constant")
        before = ast.Lt if stride > 0 else ast.Gt
        if binary(code, before, first, stop) is False:
            return
        (counter := Slot(code, Scalar(INT))).write(first)

        def begin() -> None:
            counter.write(binary(code, ast.Add, index := counter.read(), stride))
            value = index if items is None else indexing.item(code, items, [index])
            self._assign(node.target, value)

        self._loop(node, lambda: binary(code, before, counter.read(), stop), begin)

    def _loop(
        self, node: ast.For | ast.While, test: Callable[[], Value], begin: Callable[[], None]
    ) -> None:
        if node.orelse:
            raise TranslationError("a loop cannot have an `else`")
        code = self._code
        code.jump(head := code.new_block())
        code.block = head
        code.block, after = code.branch(variable(test()))
        self._loops.append((head, after))
        begin()
        self._run(node.body)
        self._loops.pop()
        code.jump(head)
        code.block = after

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self._bind(target.id, value)
        elif isinstance(target, ast.Subscript):
            indexing.set_item(self._code, self.visit(target.value), self._indices(target), value)
        elif isinstance(target, ast.Tuple) and len(target.elts) == len(value):
            for part, item in zip(target.elts, value, strict=True):
                self._assign(part, item)
        else:
            self.generic_visit(target)

    def _bind(self, name: str, value: Value) -> None:
        if name not in self._source.varying:
            self._names[name] = value
            return
        if name not in self._names:
            self._names[name] = Slot(self._code, value)
        self._names[name].write(value)

    # Expressions

    def visit_Constant(self, node: ast.Constant) -> Value:
        return node.value

    def visit_Name(self, node: ast.Name) -> Value:
        is_local = node.id in self._function.__code__.co_varnames
        for names in [self._names] if is_local else [self._function.__globals__, vars(builtins)]:
            if node.id in names:
                return found.read() if isinstance(found := names[node.id], Slot) else found
        raise TranslationError(f"{node.id} has no value yet")

    def visit_Tuple(self, node: ast.Tuple) -> Value:
        return tuple(map(self.visit, node.elts))

    def visit_Attribute(self, node: ast.Attribute) -> Value:
        if isinstance(owner := self.visit(node.value), Scalar | Array) and node.attr != "shape":
            self.generic_visit(node)
        return getattr(owner, node.attr)

    def visit_Subscript(self, node: ast.Subscript) -> Value:
        return indexing.item(self._code, self.visit(node.value), self._indices(node))

    def visit_Slice(self, node: ast.Slice) -> Value:
        if node.step or not (node.lower and node.upper):
            raise TranslationError("a slice needs a start and a stop, and cannot have a step")
        return slice(self.visit(node.lower), self.visit(node.upper))

    def visit_Call(self, node: ast.Call) -> Value:
        if node.keywords:
            self.generic_visit(node)
        return self._code.call(self.visit(node.func), *map(self.visit, node.args))

    def visit_IfExp(self, node: ast.IfExp) -> Value:
        yes, no = lambda: self.visit(node.body), lambda: self.visit(node.orelse)
        return self._code.choose(self._test(node.test), yes, no)

    def visit_BoolOp(self, node: ast.BoolOp) -> Value:
        """The result is True or False, whatever the operands are."""
        first, *others = node.values
        if not others:
            return self._test(first)
        is_or = isinstance(node.op, ast.Or)
        decided, rest = lambda: is_or, lambda: self.visit_BoolOp(ast.BoolOp(node.op, others))
        return self._code.choose(
            self._test(first), *([decided, rest] if is_or else [rest, decided])
        )

    def visit_Compare(self, node: ast.Compare) -> Value:
        def onwards(left: Value, k: int) -> Value:
            right = self.visit(node.comparators[k])
            holds = binary(self._code, type(node.ops[k]), left, right)
            if k + 1 == len(node.ops):
                return holds
            return self._code.choose(holds, lambda: onwards(right, k + 1), lambda: False)

        return onwards(self.visit(node.left), 0)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return binary(self._code, ast.BitXor, self._test(node.operand), True)
        if not isinstance(node.op, ast.USub):
            self.generic_visit(node)
        return negated(self._code, self.visit(node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> Value:
        code, symbol = self._code, type(node.op)
        on_right = _is_product(node.right)
        product, term = (node.right, node.left) if on_right else (node.left, node.right)
        if not (code.module.fusing and symbol in (ast.Add, ast.Sub) and _is_product(product)):
            return binary(code, symbol, self.visit(node.left), self.visit(node.right))
        assert isinstance(product, ast.BinOp)
        a, b, c = self.visit(product.left), self.visit(product.right), self.visit(term)
        if not is_real(a, b, c):
            both = binary(code, ast.Mult, a, b), c
            return binary(code, symbol, *(reversed(both) if on_right else both))
        if symbol is ast.Sub:
            a, c = (negated(code, a), c) if on_right else (a, negated(code, c))
        return multiply_add(code, a, b, c)

    def _test(self, node: ast.expr) -> Scalar | bool:
        return truth(self._code, self.visit(node))

    def _indices(self, node: ast.Subscript) -> Sequence[Value]:
        return index if isinstance(index := self.visit(node.slice), tuple) else [index]


def _is_product(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
