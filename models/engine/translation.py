"""Handing a model to PySD, which writes it out as Python and runs that.

PySD never sees the user's file. It gets a copy, in a folder of its own, rebuilt from tokens in
which no name, unit, comment or number has a character that could end a Python string.
"""

import re
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bmiflow.data.errors import InputError
from bmiflow.models.vensim import functions
from bmiflow.models.vensim.external import readable
from bmiflow.models.vensim.parser import RangeStatement, Statement, parse
from bmiflow.models.vensim.syntax import Listed, Name, Text, deep_recursion
from bmiflow.models.vensim.tree import Call, Expr, Number, Points, System, name_key, place, walk

_UNSAFE = re.compile(r"[^\w \-+*/.&?<>=$()]")
_UNSAFE_IN_PROSE = re.compile(r"[^\w \-+*/.&?<>=$(),;:^!@#%']")
_SAME_RANK = ({"+"}, {"-"}, {"+", "-"}, {"*"}, {"/"}, {"*", "/"}, {":and:"}, {":or:"})
_LACKING = {
    *functions.OF_TABLES.keys() - {"lookup"},
    *(name for name in functions.ARGUMENTS if name.startswith("random")),
    *("vector elm map", "vector lookup", "gamma ln", "reinitial", "time base", "npv", "npve"),
    *("delay information", "delay material"),
} - {"random 0 1", "random uniform", "random normal", "random exponential"}


class Translation:
    """The Python form of a model. Its folder lasts as long as it, or any model made from it."""

    def __init__(self, text: str, system: System) -> None:
        from pysd.builders.python.python_model_builder import ModelBuilder
        from pysd.translators.vensim.vensim_file import VensimFile

        _check_functions(system)
        self.text, self._system = text, system
        self._folder = Path(tempfile.mkdtemp(prefix="bmiflow-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._names: dict[str, str] = {}
        self._taken = {"component"}  # PySD needs this name, but does not reserve it
        self._copies: dict[tuple[str, str], tuple[Path, str]] = {}
        with deep_recursion():
            copy = self._folder / "model.mdl"
            copy.write_text("\n".join(["{UTF-8}", *self._entries(text)]), encoding="utf-8")
            with explained(system):
                file = VensimFile(copy, encoding="utf-8")
                file.parse()
                self._module = ModelBuilder(file.get_abstract_model()).build_model()
        for module in self._folder.glob("*.py"):
            code, ours = module.read_text(encoding="utf-8"), f"import {__package__}.labelled as xr"
            module.write_text(code.replace("import xarray as xr", ours, 1), encoding="utf-8")

    def load(self) -> Any:
        """A PySD model that shares nothing with any other."""
        import pysd

        with deep_recursion(), explained(self._system):
            model = pysd.load(self._module)
        model.translation, model.mdl_file = self, str(self._system.path)
        return model

    def name(self, written: str) -> str:
        """A name as PySD knows it: as in the file, unless it has unsafe characters."""
        if (key := name_key(written)) not in self._names:
            safe = re.sub(r"[\s_]+", " ", _UNSAFE.sub(" ", written)).strip() or "unnamed"
            safe = written if re.fullmatch(r"[^\W_]+([ _][^\W_]+)*", written) else safe
            while name_key(safe) in self._taken or (
                name_key(safe) != key and name_key(safe) in self._system.definitions
            ):
                safe += " x"
            self._taken.add(name_key(safe))
            self._names[key] = safe if re.fullmatch(r"[^\W\d][\w ]*", safe) else f'"{safe}"'
        return self._names[key]

    def _entries(self, text: str) -> Iterator[str]:
        source = parse(text, self._system.path)
        for number, key in enumerate(source.macros):  # a macro's name becomes a file's name
            self._names[key] = self.name(f"bmiflow macro {number}")
        for span in source.ranges:
            for name in (span.name, *self._system.ranges[span.name]):
                self.name(name)
        for macro in source.macros.values():
            yield f":MACRO: {self.name(macro.name)}({','.join(map(self.name, macro.parameters))})"
            yield from map(self._statement, macro.statements)
            yield ":END OF MACRO:"
        yield from map(self._range, source.ranges)
        for statement in source.statements:
            self.name(statement.name)
        yield from map(self._statement, source.statements)
        if "saveper" not in self._names:
            yield "SAVEPER = TIME STEP ~~|"

    def _range(self, statement: RangeStatement) -> str:
        ranges = {name_key(name): elements for name, elements in self._system.ranges.items()}
        for target, order in statement.mappings:
            if order and [*map(name_key, order)] != [*map(name_key, ranges[name_key(target)])]:
                problem = "PySD cannot run a mapping that lists its own order"
                where = place(statement.entry.line, statement.name)
                raise InputError(problem, "Use the compiled engine.", self._system.path, where)
        elements = ",".join(map(self.name, ranges[name_key(statement.name)]))
        targets = ",".join(self.name(target) for target, _ in statement.mappings)
        return f"{self.name(statement.name)}: {elements}{' -> ' * bool(targets)}{targets} ~~|"

    def _statement(self, statement: Statement) -> str:
        entry = statement.entry
        left = self.name(statement.name) + self._subscripts(statement.subscripts)
        if statement.exceptions:
            left += " :EXCEPT: " + ",".join(map(self._subscripts, statement.exceptions))
        right = self._formula(statement.formula)
        if statement.sign == "(":
            equation = left + (right if isinstance(statement.formula, Points) else f"({right})")
        elif isinstance(statement.formula, Points):
            equation = f"{left} = :NA:"
        else:
            keyword = f":{statement.interpolation.upper()}:" * (statement.sign == ":=")
            equation = f"{left} {keyword} {statement.sign} {right}"
        units, comment = (_UNSAFE_IN_PROSE.sub(" ", text) for text in (entry.units, entry.comment))
        low, high, _ = ("?" if limit is None else limit for limit in entry.limits)
        return f"{equation} ~ {units} [{low},{high}] ~ {comment.replace(':', ';')} |"

    def _subscripts(self, written: tuple[str, ...]) -> str:
        return f"[{','.join(map(self._marked, written))}]" * bool(written)

    def _marked(self, written: str) -> str:
        return self.name(written.removesuffix("!")) + "!" * written.endswith("!")

    def _formula(self, formula: Expr) -> str:
        """With every bracket written, since PySD ranks some operators otherwise than Vensim."""
        match formula:
            case Name(text, _, _, (Text(file), Text(tab), *rest)):
                stem = self._folder / f"data{len(self._copies)}"
                if (file, tab) not in self._copies:
                    self._copies[file, tab] = readable(self._system.files[file], tab, stem)
                copy, tab = self._copies[file, tab]
                texts = map(self._formula, (Text(copy.name), Text(tab), *rest))
                return f"{name_key(text).upper()}({','.join(texts)})"
            case Name(text, _, subscripts, args):
                listed = "" if args is None else f"({','.join(map(self._formula, args))})"
                return self._marked(text) + self._subscripts(subscripts) + listed
            case Call(operator, (arg,)):
                return f"({'-' if operator == 'negative' else ':NOT:'}{self._formula(arg)})"
            case Call(operator, (left, right)):
                first = self._formula(left)
                same = isinstance(left, Call) and {left.function, operator} in _SAME_RANK
                return f"({first[1:-1] if same else first}{operator.upper()}{self._formula(right)})"
            case Points(((xs, ys),)):
                xs, ys = (xs, ys) if len(xs) != 1 else ((xs[0], xs[0] + 1), ys * 2)
                return f"({','.join(f'({x!r},{y!r})' for x, y in zip(xs, ys, strict=True))})"
            case Listed(values):
                return f"TABBED ARRAY({' '.join(map(repr, values))})"
            case Text(text):
                return f"'{_UNSAFE_IN_PROSE.sub('_', text)}'"
        assert isinstance(formula, Number)
        written = repr(formula.value).removesuffix(".0")  # PySD wants a whole number for an order
        return written.replace("nan", ":NA:").replace("inf", "1e308")


@contextmanager
def explained(system: System) -> Iterator[None]:
    """PySD's warnings are dropped, and whatever it raises becomes a message."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            reason = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
            cure = "Correct that, or write the model so that it can be compiled."
            raise InputError(f"PySD cannot run this model ({reason})", cure, system.path) from error


def _check_functions(system: System) -> None:
    for variable in system.definitions.values():
        for part in (part for e in variable.equations for part in walk(e.formula)):
            if isinstance(part, Call) and part.function in _LACKING:
                cure = "Only the compiled engine has it."
                raise system.error(f"PySD cannot run {part.function.upper()}", cure, variable)
