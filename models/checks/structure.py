"""What a diagram shows of a model: each variable's causes, and each stock's flows."""

from collections.abc import Iterable, Iterator

from bmiflow.models.vensim.tree import Call, Definition, Expr, Ref, System, walk


def visible(system: System) -> list[Definition]:
    return [variable for variable in system.definitions.values() if not variable.hidden]


def used(system: System, formulas: Iterable[Expr]) -> list[str]:
    """The keys that these formulas name, and that the macros they call do. Time is one."""
    found: dict[str, bool] = {}
    pending = list(formulas)
    for formula in pending:
        for part in walk(formula):
            if isinstance(part, Ref) and part.key not in found:
                variable = system.definitions.get(part.key)
                found[part.key] = not (variable and variable.hidden)
                if variable and variable.hidden:
                    pending += [equation.formula for equation in variable.equations]
    return [key for key, shown in found.items() if shown]


def causes(system: System, variable: Definition) -> dict[str, bool]:
    """The other variables that it uses, and whether each only sets a stock's initial value."""
    formulas = [equation.formula for equation in variable.equations]
    active = set(used(system, (rate(formula) or formula for formula in formulas)))
    return {key: key not in active for key in used(system, formulas) if key != variable.key}


def rate(formula: Expr) -> Expr | None:
    """The first argument, if the formula is a call of INTEG."""
    return formula.args[0] if isinstance(formula, Call) and formula.function == "integ" else None


def terms(formula: Expr, sign: int = 1) -> Iterator[tuple[int, Expr]]:
    """The parts that a formula adds (1) and takes away (-1)."""
    match formula:
        case Call("+" | "-" as operator, (left, right)):
            yield from terms(left, sign)
            yield from terms(right, sign if operator == "+" else -sign)
        case Call("negative", (inner,)):
            yield from terms(inner, -sign)
        case _:
            yield sign, formula


def flows(system: System, stock: Definition) -> dict[str, int]:
    """The variables that fill (1) or drain (-1) a stock, or do both (0) between its elements."""
    found: dict[str, int] = {}
    for equation in stock.equations:
        for sign, term in terms(net) if (net := rate(equation.formula)) else ():
            flow = system.definitions.get(term.key) if isinstance(term, Ref) else None
            if flow and not flow.hidden and flow.kind != "stock":
                found[flow.key] = sign if found.get(flow.key, sign) == sign else 0
    return found
