"""A small writer of LLVM's text form. Only numbers and made-up labels ever pass through it."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager


def number(value: float) -> str:
    return f"0x{struct.pack('>d', value).hex()}"


class Module:
    def __init__(self) -> None:
        self._texts: list[str] = []
        self._arrays: dict[str, str] = {}
        self._tags: dict[str, int] = {}
        self._declared: dict[str, str] = {}

    @contextmanager
    def function(self, signature: str) -> Iterator["Function"]:
        yield (body := Function(self))
        lines = "\n".join(["entry:", *body.cells, *body.lines])
        self._texts.append(f"define {signature} nounwind {{\n{lines}\n}}")

    def array(self, values: Sequence[float], kind: str) -> str:
        items = ",".join(f"{kind} {number(v) if kind == 'double' else v}" for v in values)
        return self._arrays.setdefault(
            f"[{len(values)} x {kind}] [{items}]", f"@a{len(self._arrays)}"
        )

    def tag(self, key: str) -> str:
        """Tells LLVM that different variables never overlap, which lets it vectorise loops."""
        return f", !tbaa !{self._tags.setdefault(key, 2 * len(self._tags) + 1)}"

    def declare(self, name: str, kinds: str) -> None:
        self._declared[name] = f"declare double @{name}({kinds}) nounwind willreturn memory(none)"

    def text(self) -> str:
        arrays = [f"{name} = private constant {items}" for items, name in self._arrays.items()]
        tags = [
            f'!{n} = !{{!{n + 1}, !{n + 1}, i64 0}}\n!{n + 1} = !{{!"v{n}", !0, i64 0}}'
            for n in self._tags.values()
        ]
        return "\n".join([*arrays, *self._declared.values(), *self._texts, '!0 = !{!"all"}', *tags])


class Function:
    def __init__(self, module: Module) -> None:
        self.module = module
        self.cells: list[str] = []
        self.lines: list[str] = []

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def let(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def at(self, pointer: str, index: object, kind: str = "double") -> str:
        return self.let(f"getelementptr inbounds {kind}, ptr {pointer}, i64 {index}")

    def load(self, pointer: str, index: object = 0, kind: str = "double", tag: str = "") -> str:
        return self.let(
            f"load {kind}, ptr {self.at(pointer, index, kind) if index else pointer}{tag}"
        )

    def store(
        self, value: object, pointer: str, index: object = 0, kind: str = "double", tag: str = ""
    ) -> None:
        self.do(
            f"store {kind} {value}, ptr {self.at(pointer, index, kind) if index else pointer}{tag}"
        )

    def cell(self, value: object, kind: str = "double") -> str:
        """A local variable, which LLVM will keep in a register."""
        name = f"%c{len(self.cells)}"
        self.cells.append(f"{name} = alloca {kind}")
        self.store(value, name, kind=kind)
        return name

    def math(self, name: str, *args: str) -> str:
        """Call a pure function. Those of SciPy take a last argument that is Cython's own."""
        typed = [f"double {arg}" for arg in args] + ["i32 0"] * name.startswith("scipy.")
        self.module.declare(name, ",".join(arg.split()[0] for arg in typed))
        return self.let(f"call double @{name}({', '.join(typed)})")

    def choose(self, condition: str, then: object, otherwise: object, kind: str = "double") -> str:
        return self.let(f"select i1 {condition}, {kind} {then}, {kind} {otherwise}")

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        label = f"b{len(self.lines)}"
        self.do(f"br i1 {condition}, label %{label}, label %{label}.end\n{label}:")
        yield
        self.do(f"br label %{label}.end\n{label}.end:")

    def leave(self, condition: str, result: str) -> None:
        """Return `result`, which includes its type, if the condition holds."""
        label = f"b{len(self.lines)}"
        self.do(f"br i1 {condition}, label %{label}, label %{label}.end\n{label}:")
        self.do(f"ret {result}\n{label}.end:")

    @contextmanager
    def repeat(self) -> Iterator[str]:
        """A loop. Branch to the label given, with `unless`, to leave it."""
        label = f"b{len(self.lines)}"
        self.do(f"br label %{label}\n{label}:")
        yield f"{label}.end"
        self.do(f"br label %{label}\n{label}.end:")

    def unless(self, condition: str, end: str) -> None:
        label = f"b{len(self.lines)}"
        self.do(f"br i1 {condition}, label %{label}, label %{end}\n{label}:")

    @contextmanager
    def loop(self, count: object) -> Iterator[str]:
        """A loop over 0, 1, ... short of `count`."""
        if count == 1:
            yield "0"
            return
        counter = self.cell(0, "i64")
        with self.repeat() as end:
            turn = self.load(counter, kind="i64")
            self.unless(self.let(f"icmp slt i64 {turn}, {count}"), end)
            yield turn
            self.store(self.let(f"add nuw nsw i64 {turn}, 1"), counter, kind="i64")
