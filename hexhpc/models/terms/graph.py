"""The record of what a model's `rates` does at each point, and the stages that come of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.terms.dual import Dual
from hexhpc.models.terms.network import SCALAR, Input, Output, Stage, Terms, X
from hexhpc.models.terms.operators import Form, Operator, form_of, plus, ratio

#: Far under the rounding of any flat state but zero, in any units.
_HAIR = np.array([1e-40, -1e-40])


@dataclass(frozen=True, eq=False)
class Node:
    """A NumPy function of earlier nodes and of numbers, or else an `input`.

    `at_flat` is its value at the flat state, with its slopes in the nodes that are inputs.
    `beside_flat` has its values where all inputs are a hair above zero, and below. `level` counts
    the stages that have to come before, and `order` is that of its highest derivative. It
    `has_direction` if any of its inputs is part of a gradient.
    """

    number: int
    at_flat: Dual
    beside_flat: NDArray
    level: int
    order: int
    has_direction: bool
    function: Any = None
    arguments: tuple["Node | float", ...] = ()
    input: Input | None = None


#: A sum of nodes, by their coefficients.
Sum = Mapping[Node, float]


class Graph:
    """Nodes and sources, each of which is made only once however often it is asked for."""

    def __init__(self, components: int) -> None:
        self.components, self._numbers = components, count()
        self._nodes: dict[Any, Node] = {}
        #: For each source after the components: its node, or the parts of a vector.
        self._sources: dict[int, tuple[Node, ...]] = {}
        self._closed: dict[Any, tuple[int, float]] = {}

    def input(self, direction: int, form: Form) -> Node:
        if (key := Input(direction, form)) not in self._nodes:
            level = max((1 + node.level for s, _ in form for node in self._of(s)), default=0)
            order = self.order(form) + bool(direction)
            at_flat = Dual(np.float64(0), {})
            node = Node(
                next(self._numbers), at_flat, _HAIR, level, order, bool(direction), input=key
            )
            node.at_flat.slopes[node] = 1.0
            self._nodes[key] = node
        return self._nodes[key]

    def node(self, function: Any, *arguments: Node | float) -> Node:
        if (key := (function, *arguments)) not in self._nodes:
            nodes = [a for a in arguments if isinstance(a, Node)]
            at_flat = function(*(a.at_flat if isinstance(a, Node) else a for a in arguments))
            beside = function(*(a.beside_flat if isinstance(a, Node) else a for a in arguments))
            level, order = max(n.level for n in nodes), max(n.order for n in nodes)
            directed = any(n.has_direction for n in nodes)
            self._nodes[key] = Node(
                next(self._numbers), at_flat, beside, level, order, directed, function, arguments
            )
        return self._nodes[key]

    def summed(self, parts: Sum, constant: float = 0.0) -> Node:
        """Return the node for a weighted sum, with as few operations as possible."""
        total = None
        for node, c in sorted(parts.items(), key=lambda part: (part[1] == -1, part[0].number)):
            if total is not None and c == -1:
                total = self.node(np.subtract, total, node)
            else:
                term = node if c == 1 else self.node(np.multiply, c, node)
                total = term if total is None else self.node(np.add, total, term)
        assert total is not None
        return self.node(np.add, total, constant) if constant else total

    def closed(self, *parts: Sum) -> tuple[list[tuple[float, Sum]], tuple[int, float]]:
        """A scalar, or a vector whose divergence is wanted, expanded about the flat state.

        Returns the value and the slopes there of each part, and what is left as a multiple of a
        source. Some parts of a vector may be empty.
        """
        expansions = [_expanded(part) for part in parts]
        ordered = [sorted(part.items(), key=lambda item: item[0].number) for part in parts]
        first, lead = next(item for part in ordered for item in part)
        key = tuple(tuple((node, ratio(c, lead)) for node, c in part) for part in ordered)
        if key not in self._closed:
            rests = (
                self.summed(added([*part.items(), *((n, -c) for n, c in slopes.items())]), -value)
                if part
                else self.node(np.multiply, 0.0, first)
                for part, (value, slopes) in zip(parts, expansions, strict=True)
            )
            self._closed[key] = self._new_source(*rests), lead
        source, first_lead = self._closed[key]
        return expansions, (source, lead / first_lead)

    def order(self, form: Form) -> int:
        """The order of the highest derivative of a component that no kernel smooths."""
        return max((op.order + self._order(source) for source, op in form if op.local), default=0)

    def _order(self, source: int) -> int:
        nodes = self._of(source)
        return max((node.order + (len(nodes) > 1) for node in nodes), default=0)

    def _of(self, source: int) -> tuple[Node, ...]:
        return self._sources.get(source, ())

    def _new_source(self, *nodes: Node) -> int:
        self._sources[source := self.components + len(self._sources)] = nodes
        return source

    def terms(self, rates: Sequence[Form]) -> Terms:
        """The stages that evaluate these forms, which may not refer to a component directly."""
        rates = self._gathered(rates)
        levels: dict[int, list[tuple[Output, Node]]] = {}
        for source in sorted(self._needed(source for form in rates for source, _ in form)):
            nodes = self._of(source)
            directions = (SCALAR,) if len(nodes) == 1 else range(X, X + len(nodes))
            outputs = [(Output(d, source), node) for d, node in zip(directions, nodes, strict=True)]
            levels.setdefault(max(node.level for node in nodes), []).extend(outputs)
        inputs: dict[Input, int] = {}
        stages = []
        for _, outputs in sorted(levels.items()):
            program = _in_order(results := [node for _, node in outputs])
            places = [inputs.setdefault(node.input, len(inputs)) for node in program if node.input]
            function = _function(program, results)
            stages.append(Stage(tuple(places), tuple(output for output, _ in outputs), function))
        return Terms(tuple(inputs), tuple(stages), tuple(rates))

    def _read_by(self, source: int) -> set[int]:
        inputs = (node.input for node in _in_order(self._of(source)) if node.input)
        return {earlier for one in inputs for earlier, _ in one.form if earlier >= self.components}

    def _needed(self, sources: Iterable[int]) -> set[int]:
        found, new = set[int](), set(sources)
        while new:
            found |= new
            new = set().union(*map(self._read_by, new)) - found
        return found

    def _gathered(self, rates: Sequence[Form]) -> list[Form]:
        """Rewrite O f + O g as O (f + g) where nothing else needs f and g, to save a transform."""
        uses = [source for form in rates for source, _ in form]
        uses += [earlier for source in self._needed(uses) for earlier in self._read_by(source)]
        out = []
        for form in rates:
            groups: dict[Any, list[tuple[int, Operator]]] = {}
            for source, operator in form:
                key = source if uses.count(source) > 1 else (operator.shape, len(self._of(source)))
                groups.setdefault(key, []).append((source, operator))
            out.append(form_of(map(self._as_one, groups.values())))
        return out

    def _as_one(self, group: list[tuple[int, Operator]]) -> tuple[int, Operator]:
        first = group[0][1]
        if len(group) == 1:
            return group[0]
        parts = zip(*(self._of(source) for source, _ in group), strict=True)
        factors = [operator.lead / first.lead for _, operator in group]
        sums = (self.summed(added(zip(nodes, factors, strict=True))) for nodes in parts)
        return self._new_source(*sums), first


def added(parts: Iterable[tuple[Node, float]]) -> dict[Node, float]:
    total: dict[Node, float] = {}
    for node, c in parts:
        total[node] = plus(total.get(node, 0.0), float(c))
    return {node: c for node, c in total.items() if c}


def _expanded(part: Sum) -> tuple[float, Sum]:
    value = sum(c * float(node.at_flat.value) for node, c in part.items())
    pairs = ((one, c * s) for node, c in part.items() for one, s in node.at_flat.slopes.items())
    return value, added(pairs)


def _in_order(results: Iterable[Node]) -> list[Node]:
    """These nodes and all that they need, each after its arguments."""
    found, new = set[Node](), list(results)
    while new:
        if (node := new.pop()) not in found:
            found.add(node)
            new += [argument for argument in node.arguments if isinstance(argument, Node)]
    return sorted(found, key=lambda node: node.number)


def _function(program: list[Node], results: list[Node]) -> Callable[[list[Any]], list[Any]]:
    """Return the function that takes the values of a program's inputs to those of its results."""
    inputs, steps = [n for n in program if n.input], [n for n in program if not n.input]

    # The inputs, the results of the steps and the constants have one place each in a list.
    places = {node: place for place, node in enumerate([*inputs, *steps])}
    slots: list[Any] = [None] * len(steps)

    def place_of(argument: Any) -> int:
        if isinstance(argument, Node):
            return places[argument]
        slots.append(argument)
        return len(inputs) + len(slots) - 1

    calls = [(places[n], n.function, [place_of(a) for a in n.arguments]) for n in steps]
    wanted = [places[node] for node in results]

    def run(given: list[Any]) -> list[Any]:
        values = [*given, *slots]
        with np.errstate(all="ignore"):
            for place, function, arguments in calls:
                values[place] = function(*map(values.__getitem__, arguments))
        return [values[place] for place in wanted]

    return run
