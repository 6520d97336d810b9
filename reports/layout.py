"""Layout of a flowsheet diagram: nodes on a grid of cells, and orthogonal routes between them.

Nodes are placed by simulated annealing, so that edges are short and mostly run right or down. Each
edge is then routed by A* on a lattice with three lines through each cell and three between cells.

This is written by hand because no library that pip alone installs does it. Graphviz needs an
executable, and ELK needs Java or JavaScript. NetworkX places nodes but routes no edges, so streams
would run through units. A layered layout would also draw a long plant as one wide row, whereas
the grid folds it to the width of a page.
"""

import heapq
import math
import random
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Cell = tuple[int, int]  # column and row of the grid
Vertex = tuple[int, int]  # column and row of the routing lattice
Edge = tuple[int, int, int]  # source, destination, and 1 if it ought to rise or -1 to fall
PITCH = 6  # lattice lines to a cell; the first three run between cells
_MOVES, _EFFORT = 1200, 120  # moves per node in one annealing; nodes times annealings
_BEND, _CROSSING, _OFF_CENTER, _SHARED = 3.0, 9.0, 1.5, 60.0  # penalties, in lattice steps
_MAX_SEPARATE = 5  # edges into a node, or out of it; more may join in one pipe
_HEADINGS = ((1, 0), (0, 1), (-1, 0), (0, -1))
_SQUARE = list(product((-1, 0, 1), repeat=2))  # the vertices within a cell, from its centre


def lay_out(count: int, edges: Sequence[Edge]) -> tuple[list[Cell], list[list[Vertex]]]:
    """A cell for each node, and for each edge its route from one cell's border to another's."""
    links = coo_array(
        ([1] * len(edges), ([e[0] for e in edges], [e[1] for e in edges])), (count,) * 2
    )
    components, component_of = connected_components(links, directed=False)
    cells, top = [(0, 0)] * count, 0
    for component in range(components):  # what is not connected goes below
        own = {node: k for k, node in enumerate(np.flatnonzero(component_of == component).tolist())}
        placed = _place(len(own), [(own[a], own[b], rise) for a, b, rise in edges if a in own])
        for node, (column, row) in zip(own, placed, strict=True):
            cells[node] = column, top + row
        top += 1 + max(row for _, row in placed)
    return cells, _Router(cells).route(edges)[0]


def _place(count: int, edges: Sequence[Edge]) -> list[Cell]:
    """The best of a few annealings, counting also the bends and crossings that they lead to."""
    columns, trials = max(5, round(math.sqrt(count))), []
    for seed in range(max(1, min(6, count // 2, _EFFORT // count))):
        cells, cost = _Annealing(count, edges, columns - seed % 2, seed).run()
        trials.append((PITCH * cost + _Router(cells).route(edges)[1], cells))
    return min(trials)[1]


def center(cell: Cell) -> Vertex:
    return PITCH * cell[0] + 4, PITCH * cell[1] + 4


class _Annealing:
    def __init__(self, count: int, edges: Sequence[Edge], columns: int, seed: int) -> None:
        self.random, self.columns = random.Random(seed), columns
        self.rows = math.ceil(1.6 * count / columns) + 1
        self.edges_at: list[list[Edge]] = [[] for _ in range(count)]
        for edge in edges:
            for node in set(edge[:2]):
                self.edges_at[node].append(edge)
        # The initial placement follows a serpentine path, with cells to spare.
        self.cells = []
        for node in range(count):
            row, column = divmod(node * 3 // 2, columns)
            self.cells.append((columns - 1 - column if row % 2 else column, row))
        self.nodes = {cell: node for node, cell in enumerate(self.cells)}

    def run(self) -> tuple[list[Cell], float]:
        count = len(self.cells)
        for move in range(moves := _MOVES * count):
            self._try_move(temperature=1.2 * 0.06 ** (move / moves))
        cost = sum(map(self._cost, range(count))) / 2
        columns, rows = (sorted(set(places)) for places in zip(*self.cells, strict=True))
        cells = [(columns.index(column), rows.index(row)) for column, row in self.cells]
        return cells, cost + 0.5 * (len(rows) + len(columns))

    def _try_move(self, temperature: float) -> None:
        """Swap a node into a cell near itself or a neighbour, by the Metropolis criterion."""
        chance = self.random.random
        node = int(chance() * len(self.cells))
        ends = self.edges_at[node] or [(node, node, 0)]
        column, row = self.cells[ends[int(chance() * len(ends))][chance() < 0.5]]
        old, new = self.cells[node], (column + int(chance() * 3) - 1, row + int(chance() * 3) - 1)
        if not (0 <= new[0] < self.columns and 0 <= new[1] < self.rows) or new == old:
            return
        moved = [node, *([self.nodes[new]] if new in self.nodes else [])]
        before = sum(map(self._cost, moved))
        self._exchange(old, new)
        if sum(map(self._cost, moved)) - before > -temperature * math.log(1 - chance()):
            self._exchange(old, new)

    def _exchange(self, first: Cell, second: Cell) -> None:
        pairs = (second, self.nodes.pop(first, None)), (first, self.nodes.pop(second, None))
        for cell, node in pairs:
            if node is not None:
                self.nodes[cell], self.cells[node] = node, cell

    def _cost(self, node: int) -> float:
        cost = 0.0 if node else 0.5 * sum(self.cells[0])  # the first belongs at the top left
        for source, destination, rise in self.edges_at[node]:
            (x, y), (to_x, to_y) = self.cells[source], self.cells[destination]
            cost += abs(to_x - x) + abs(to_y - y) + 0.4 * (to_x != x and to_y != y)
            cost += 0.6 * (to_x < x) + 0.5 * (to_y < y) + 0.3 * (to_y > y)
            if rise and rise * (y - to_y) <= 0:
                cost += 0.6 if to_y == y else 1.2
        return cost


class _Router:
    def __init__(self, cells: list[Cell]) -> None:
        self.cells = cells
        self.size = [PITCH * (max(places) + 1) + 3 for places in zip(*cells, strict=True)]
        self.blocked = {(x + i, y + j) for x, y in map(center, cells) for i, j in _SQUARE}
        self.used: dict[tuple, set[object]] = {}  # the pipes on each vertex and each step

    def route(self, edges: Sequence[Edge]) -> tuple[list[list[Vertex]], float]:
        """The route of each edge, and their total cost. Short edges go first, to stay straight."""
        paths, total = {}, 0.0
        lengths = [math.dist(self.cells[a], self.cells[b]) for a, b, _ in edges]
        degrees = Counter(end for edge in edges for end in enumerate(edge[:2]))
        for k in sorted(range(len(edges)), key=lambda k: lengths[k] or math.inf):
            pipe = next((end for end in enumerate(edges[k][:2]) if degrees[end] > _MAX_SEPARATE), k)
            path, cost = self._shortest_path(self.cells[edges[k][0]], self.cells[edges[k][1]], pipe)
            for place in (*path[1:-1], *pairwise(path), *pairwise(path[::-1])):
                self.used.setdefault(place, set()).add(pipe)
            paths[k], total = path, total + cost
        return [paths[k] for k in range(len(edges))], total

    def _shortest_path(
        self, source: Cell, destination: Cell, pipe: object
    ) -> tuple[list[Vertex], float]:
        """A* search over vertices and headings. The ends of a path lie just inside their cells."""
        (goal_x, goal_y), is_loop = center(destination), source == destination
        queue: list[tuple[float, float, int, tuple[Vertex, ...]]] = []

        def others(place: tuple) -> int:
            pipes = self.used.get(place, ())
            return len(pipes) - (pipe in pipes)

        def step(cost: float, heading: int, path: tuple[Vertex, ...]) -> None:
            (x, y), (right, down) = path[-1], _HEADINGS[heading]
            vertex = x + right, y + down
            away = max(abs(vertex[0] - goal_x) - 1, 0) + max(abs(vertex[1] - goal_y) - 1, 0)
            if vertex in self.blocked:
                if away or len(path) == 1 or (is_loop and not down):
                    return
                cost += _OFF_CENTER * abs(vertex[1] - goal_y if right else vertex[0] - goal_x)
            elif not (0 <= vertex[0] < self.size[0] and 0 <= vertex[1] < self.size[1]):
                return
            cost += 1 + _CROSSING * others(vertex) + _SHARED * others((path[-1], vertex))
            heapq.heappush(queue, (cost + away, cost, heading, (*path, vertex)))

        x, y = center(source)
        for heading, (right, down) in enumerate(_HEADINGS[:1] if is_loop else _HEADINGS):
            for side in (-1, 0, 1):
                rim = x + right + side * abs(down), y + down + side * abs(right)
                step(_OFF_CENTER * abs(side), heading, (rim,))
        seen = set()
        while True:
            _, cost, heading, path = heapq.heappop(queue)
            if path[-1] in self.blocked:
                return list(path), cost
            if (path[-1], heading) not in seen:
                seen.add((path[-1], heading))
                step(cost, heading, path)
                for turn in (1, 3):
                    step(cost + _BEND + _SHARED * others(path[-1]), (heading + turn) % 4, path)
