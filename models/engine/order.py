"""Putting equations in an order in which each follows those that it uses."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from bmiflow.data.errors import InputError
from bmiflow.models.vensim import limits
from bmiflow.models.vensim.tree import (
    Axis,
    Call,
    Definition,
    Equation,
    Expr,
    Ref,
    System,
    positions,
)


@dataclass(frozen=True)
class Task:
    """An equation, and the variable that it is for."""

    variable: Definition
    equation: Equation


@dataclass(frozen=True)
class Block:
    """One task run as a loop, or tasks that use each other's elements, run element by element.

    In that case each row of `turns` is a task's number and the turn of its loop.
    """

    tasks: tuple[Task, ...]
    turns: tuple[tuple[int, int], ...] = ()


def order(system: System, tasks: Sequence[Task], roots: Iterable[int], start: bool) -> list[Block]:
    """Blocks for the tasks numbered in `roots` and for all that they use."""
    by_key: dict[str, list[int]] = {}
    for number, task in enumerate(tasks):
        by_key.setdefault(task.variable.key, []).append(number)
    owners = {key: _owners(tasks, group) for key, group in by_key.items() if len(group) > 1}

    def used(number: int) -> list[int]:
        found: list[int] = []
        for ref, anywhere in reads(tasks[number].equation.formula):
            if ref.key in owners and not anywhere:
                read = owners[ref.key][positions(ref.indices, system.definitions[ref.key].shape)]
                found += np.unique(read[read >= 0]).tolist()
            else:
                found += by_key.get(ref.key, [])
        return found

    uses = [used(number) for number in range(len(tasks))]
    blocks = []
    for group in _components(uses, roots):
        members = tuple(tasks[number] for number in sorted(group))
        looped = len(group) > 1 or group[0] in uses[group[0]]
        blocks.append(Block(members, _turns(system, members, start) if looped else ()))
    return blocks


def reads(formula: Expr) -> Iterator[tuple[Ref, bool]]:
    """Each reference, and whether VECTOR ELM MAP may move it anywhere in its variable."""
    if isinstance(formula, Ref):
        yield formula, False
    elif isinstance(formula, Call):
        for number, arg in enumerate(formula.args):
            if formula.function == "vector elm map" and number == 0 and isinstance(arg, Ref):
                yield arg, True
            else:
                yield from reads(arg)


def _owners(tasks: Sequence[Task], group: Collection[int]) -> np.ndarray:
    """For each element of a variable, the number of the task that sets it."""
    variable = tasks[next(iter(group))].variable
    owners = np.full(variable.size, -1)
    for number in group:
        owners[positions(tasks[number].equation.target, variable.shape)] = number
    return owners


def _components(uses: Sequence[Sequence[int]], roots: Iterable[int]) -> Iterator[list[int]]:
    """Tarjan's strongly connected components, each after those that it uses."""
    low: dict[int, float] = {}
    stack: list[int] = []
    path: list[tuple[int, int, Iterator[int]]] = [(-1, -1, iter(roots))]
    while path:
        node, depth, onward = path[-1]
        if (child := next(onward, None)) is None:
            path.pop()
            if low.get(node) == depth:
                group, stack = stack[depth:], stack[:depth]
                low.update(dict.fromkeys(group, math.inf))
                yield group
            if len(path) > 1:
                low[path[-1][0]] = min(low[path[-1][0]], low[node])
        elif child not in low:
            low[child] = len(stack)
            path.append((child, len(stack), iter(uses[child])))
            stack.append(child)
        elif node >= 0:
            low[node] = min(low[node], low[child])


def _turns(system: System, tasks: Sequence[Task], start: bool) -> tuple[tuple[int, int], ...]:
    setter: dict[tuple[str, int], tuple[int, int]] = {}
    for number, task in enumerate(tasks):
        targets = positions(task.equation.target, task.variable.shape, task.equation.axes)
        setter |= {
            (task.variable.key, at): (number, i) for i, at in enumerate(targets.ravel().tolist())
        }
    variables = {task.variable.key: task.variable for task in tasks}
    needs: dict[tuple[int, int], list[tuple[int, int]]] = {turn: [] for turn in setter.values()}
    links = 0
    for number, task in enumerate(tasks):
        axes = task.equation.axes
        turns = math.prod(axis.size for axis in axes)
        for ref, anywhere in reads(task.equation.formula):
            if ref.key not in variables:
                continue
            used = variables[ref.key]
            inner: dict[Axis, None] = {
                i.axis: None for i in ref.indices if i.axis and i.axis not in axes
            }
            links += turns * (used.size if anywhere else math.prod(a.size for a in inner))
            if links > limits.RECURSIVE_LINKS:
                problem = f"its elements use each other over {limits.RECURSIVE_LINKS:,} times"
                raise system.error(f"{problem}, the limit", "Use shorter ranges.", task.variable)
            read = positions(ref.indices, used.shape, (*axes, *inner)).reshape(turns, -1).tolist()
            for turn, row in enumerate([range(used.size)] * turns if anywhere else read):
                needs[number, turn] += [
                    setter[ref.key, at] for at in row if (ref.key, at) in setter
                ]
    try:
        return tuple(TopologicalSorter(needs).static_order())
    except CycleError as error:
        element = {turn: at for (_, at), turn in setter.items()}
        loop = [(tasks[turn[0]], element[turn]) for turn in reversed(error.args[1][1:])]
        raise _loop_error(system, loop, start) from None


def _loop_error(system: System, loop: list[tuple[Task, int]], start: bool) -> InputError:
    loop = [(task, at) for task, at in loop if not task.variable.hidden] or loop[:1]
    first = min(range(len(loop)), key=lambda i: loop[i][0].equation.line)
    loop = loop[first:] + loop[: first + 1]
    labels = [system.label(task.variable, at) for task, at in loop]
    spelt = " -> ".join(labels if len(labels) <= 30 else [*labels[:20], "...", *labels[-5:]])
    if start:
        problem = f"initial values depend on each other, each on the next: {spelt}"
        cure = "Start one of them from a constant, or use ACTIVE INITIAL."
    else:
        problem = f"a loop has no stock in it, each using the next: {spelt}"
        cure = "Put a stock, a SMOOTH or a delay in the loop."
    return system.error(problem, cure, loop[0][0].variable, loop[0][0].equation.line)
