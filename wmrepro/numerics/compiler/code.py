"""Write the text of one LLVM function: instructions, branches, variables and conversions."""

from collections.abc import Callable, Sequence
from itertools import count

from wmrepro.numerics.compiler.values import (
    BOOL,
    FLOAT,
    INT,
    POINTER,
    Array,
    Scalar,
    TranslationError,
    Value,
    is_expansion,
    mapped,
    rank,
    rebuilt,
    scalars,
    variable,
    widest,
)

Block = list[str]  # A label, and then instructions.


class Code:
    """A function that is being written.

    `block` is where the next instruction goes. It is None after a jump, where none can be reached.
    The functions of LLVM, of the C library or of Python that it calls are kept in `declarations`.
    """

    def __init__(self, declarations: set[str]) -> None:
        self.declarations, self._numbers = declarations, count()
        self._blocks, self._allocations = list[Block](), list[str]()
        self.block: Block | None = self.new_block()

    def call(self, function: Callable[..., Value], *arguments: Value) -> Value:
        """Call a function that is written in Python."""
        raise NotImplementedError

    def text(self, head: str) -> str:
        first, *others = self._blocks
        lines = [f"define {head} {{", f"{first[0]}:", *self._allocations, *first[1:]]
        for label, *instructions in others:
            lines += [f"{label}:", *(instructions or ["unreachable"])]
        return "\n".join([*lines, "}"])

    def register(self, kind: str) -> Scalar:
        return Scalar(kind, f"%v{next(self._numbers)}")

    def do(self, instruction: str) -> None:
        assert self.block is not None
        self.block.append(instruction)

    def emit(self, kind: str, instruction: str) -> Scalar:
        """Add an instruction whose result is of this kind."""
        self.do(f"{(result := self.register(kind)).name} = {instruction}")
        return result

    def external(self, kind: str, name: str, *arguments: Scalar) -> Scalar:
        """Call a function that is defined elsewhere."""
        self.declarations.add(f"declare {kind} @{name}({', '.join(a.kind for a in arguments)})")
        instruction = f"call {kind} @{name}({', '.join(map(str, arguments))})"
        if kind != "void":
            return self.emit(kind, instruction)
        self.do(instruction)
        return Scalar(kind)

    def allocate(self, element: str, length: int = 1) -> Scalar:
        """Reserve room on the stack, once for the whole function."""
        pointer = self.register(POINTER)
        self._allocations.append(f"{pointer.name} = alloca [{length} x {element}]")
        return pointer

    def address(self, element: str, pointer: Scalar, index: Value) -> Scalar:
        if index == 0:
            return pointer
        return self.emit(POINTER, f"getelementptr inbounds {element}, {pointer}, {variable(index)}")

    def load(self, kind: str, pointer: Scalar) -> Scalar:
        return self.emit(kind, f"load {kind}, {pointer}")

    def new_block(self) -> Block:
        self._blocks.append(block := [f"b{next(self._numbers)}"])
        return block

    def jump(self, target: Block) -> None:
        if self.block is not None:
            self.do(f"br label %{target[0]}")
        self.block = None

    def branch(self, condition: Scalar) -> tuple[Block, Block]:
        """End the block, and return new ones for a true and for a false `condition`."""
        yes, no = self.new_block(), self.new_block()
        self.do(f"br {condition}, label %{yes[0]}, label %{no[0]}")
        self.block = None
        return yes, no

    def choose(
        self, condition: Scalar | bool, yes: Callable[[], Value], no: Callable[[], Value]
    ) -> Value:
        """Evaluate one of two alternatives. A constant condition leaves the other one out."""
        if isinstance(condition, bool):
            return yes() if condition else no()
        arrivals = []
        for block, evaluate in zip(self.branch(condition), (yes, no), strict=True):
            self.block = block
            value = evaluate()
            if self.block is not None:
                arrivals.append((self.block, value))
        return self.merge(arrivals)

    def merge(self, arrivals: Sequence[tuple[Block, Value]]) -> Value:
        """Join these open blocks, and return the value of whichever was taken."""
        if len(arrivals) < 2:
            self.block, value = arrivals[0] if arrivals else (None, None)
            return value
        like, joined, sources = widest(*(value for _, value in arrivals)), self.new_block(), []
        for block, value in arrivals:
            self.block = block
            parts = scalars(self.convert(value, like))
            sources.append([f"[{part.name}, %{block[0]}]" for part in parts])
            self.jump(joined)
        self.block, columns = joined, zip(*sources, strict=True)
        return mapped(like, lambda x: self.emit(x.kind, f"phi {x.kind} {', '.join(next(columns))}"))

    def convert(self, value: Value, like: Value) -> Value:
        """Give `value` the structure of `like`, by widening its numbers."""
        if isinstance(like, Scalar):
            return self.widen(value, like.kind)
        if is_expansion(like) and not is_expansion(value):
            return variable(type(like)(self.widen(value, FLOAT)))
        if isinstance(like, tuple) and type(value) is type(like) and len(value) == len(like):
            return rebuilt(like, list(map(self.convert, value, like)))
        if repr(value) != repr(like) if isinstance(like, Array) else value != like:
            raise TranslationError(f"{value!r} cannot take the place of {like!r}")
        return value

    def widen(self, number: Value, kind: str) -> Scalar:
        if isinstance(number, Scalar) and number.kind == kind:
            return number
        if rank(number) > rank(Scalar(kind)):
            raise TranslationError(f"{number!r} cannot take the place of {kind}")
        if not isinstance(number, Scalar):
            return variable({BOOL: bool, INT: int, FLOAT: float}[kind](number))
        if number.kind == BOOL:
            number = self.emit(INT, f"zext {number} to i64")
        return number if number.kind == kind else self.emit(FLOAT, f"sitofp {number} to double")


class Slot:
    """A variable on the stack. It keeps the structure of its first value."""

    def __init__(self, code: Code, like: Value, pointer: Scalar | None = None) -> None:
        self._code, self.like = code, variable(like)
        self.pointer = pointer or code.allocate(INT, len(scalars(self.like)))

    def write(self, value: Value) -> None:
        code = self._code
        for k, part in enumerate(scalars(code.convert(value, self.like))):
            code.do(f"store {part}, {code.address(INT, self.pointer, k)}")

    def read(self) -> Value:
        code, places = self._code, count()
        return mapped(
            self.like, lambda x: code.load(x.kind, code.address(INT, self.pointer, next(places)))
        )
