"""The user's parts without their kinks and jumps, on which a solver cannot converge.

Each ``abs``, ``floor``, ``Expr_if`` and the like is held to one of its smooth pieces, by walls that keep the
solver within that piece. Where the answer rests on a wall, the piece beyond is tried. At the end, so are
the pieces beyond the nearest other walls, where a jump may have made a second optimum.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr.numeric_expr import MaxExpression

from ...errors import InputError
from ...symbolic.algebra import evaluate, has_jump, has_kink, holds
from ...symbolic.walking import Known
from ..task.sizes import Sizes

_OPEN_SIDE = 1e-7
"""A jump belongs to one of its two pieces. The other stays this far away, relative."""

_MOST_TRIED_ALONE, _MOST_TRIED_AFAR = 8, 12


class Wall(NamedTuple):
    """``room`` has to be 0 or more. Beyond it, the node with the id ``node`` is in the piece ``beyond``."""

    node: int
    beyond: Hashable
    room: Any
    jumps: bool


class Pieces:
    """``block`` takes the place of the rough parts. Each node is in its piece in ``chosen``, or else in the
    one that holds the point ``known``. ``copies`` are the rewritten parts, by the id of the original."""

    def __init__(self, sizes: Sizes, known: Known, chosen: Mapping[int, Hashable] | None = None) -> None:
        self.sizes, self.additions, self.known = sizes, sizes.task.additions, known
        self.chosen, self.walls = dict(chosen or {}), list[Wall]()
        self.block, self.copies = pyo.Block(concrete=True), dict[int, Any]()
        self.block.rows, self.block.walls = pyo.ConstraintList(), pyo.ConstraintList()
        self.block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self._rewritten: dict[int, Any] = {}
        # A row that the pieces have made constant still has to hold, and Pyomo takes none without a variable.
        self.block.zero = pyo.Var(initialize=0)
        self.block.zero.fix()
        for part in self.additions.rough:
            self._part = part
            if part is self.additions.objective:
                self.block.objective = copy = pyo.Objective(expr=self._smooth(part.expr), sense=part.sense)
            else:
                lower, body, upper = part.to_bounded_expression()
                body = self._smooth(body) + self.block.zero
                copy = self.block.rows.add(body == upper if part.equality else (lower, body, upper))
            self.copies[id(part)] = copy

    def _smooth(self, node: Any) -> Any:
        if type(node) in native_types or not node.is_expression_type() or self.additions.mention(node):
            return node
        if id(node) not in self._rewritten:
            self._rewritten[id(node)] = self._rewrite(node)
        return self._rewritten[id(node)]

    def _rewrite(self, node: Any) -> Any:
        jumps = has_jump(node) and self._part is self.additions.objective
        if (has_kink(node) or jumps) and not self.additions.is_constant(node):
            if isinstance(node, ex.Expr_ifExpression):
                return self._branch(node)
            return self._step(node) if jumps else self._side(node)
        args = [self._smooth(arg) for arg in node.args]
        if all(new is old for new, old in zip(args, node.args)):
            return node
        if node.is_named_expression_type():
            return args[0]
        return (
            sum(args) if isinstance(node, ex.SumExpression) else node.create_node_with_local_data(tuple(args))
        )

    def _value(self, node: Any) -> float:
        return float(evaluate(node, self.known))

    def _wall(self, node: Any, beyond: Hashable, small: Any, big: Any, strict: bool = False) -> None:
        if self.additions.is_constant(gap := big - small):
            return
        size = max(abs(self._value(small)), abs(self._value(big)), self.sizes.swing(gap))
        room = gap / (size if 1e-100 < size < 1e100 else 1.0) - _OPEN_SIDE * strict
        self.block.walls.add(room >= 0)
        self.walls.append(Wall(id(node), beyond, room, has_jump(node)))

    def _side(self, node: Any) -> Any:
        """An absolute value is the larger of two, and ``max`` and ``min`` are one of their arguments."""
        options = [self._smooth(arg) for arg in node.args]
        options += [-options[0]] if isinstance(node, ex.AbsExpression) else []
        sign = 1 if isinstance(node, ex.AbsExpression | MaxExpression) else -1
        best = int(np.argmax([sign * self._value(option) for option in options]))
        piece: Any = self.chosen.setdefault(id(node), best)
        for number, other in enumerate(options):
            if number != piece:
                self._wall(node, number, sign * other, sign * options[piece])
        return options[piece]

    def _step(self, node: Any) -> Any:
        argument, up = self._smooth(node.args[0]), node.getname() == "ceil"
        piece: Any = self.chosen.setdefault(id(node), float(np.nan_to_num(self._value(node))))
        self._wall(node, piece - 1, piece - up, argument, strict=up)
        self._wall(node, piece + 1, argument, piece + 1 - up, strict=not up)
        return piece

    def _branch(self, node: Any) -> Any:
        """The piece is the number of the condition's link that is broken, or None if all hold."""
        condition, then, otherwise = node.args
        if self.additions.is_constant(condition):
            return self._smooth(then if self._value(condition) else otherwise)
        if not isinstance(condition, ex.InequalityExpression | ex.RangedExpression):
            raise InputError(f"'{self._part.name}' uses Expr_if on what is not an inequality; rewrite it")
        strict = np.broadcast_to(condition.strict, condition.nargs() - 1).tolist()
        links = list(zip(pairwise(map(self._smooth, condition.args)), strict))
        held = [holds(self._value(small), self._value(big), own) for (small, big), own in links]
        piece = self.chosen.setdefault(id(node), None if all(held) else held.index(False))
        for number, ((small, big), own) in enumerate(links):
            if piece is None:
                self._wall(node, number, small, big, own)
            elif piece == number:
                self._wall(node, None, big, small, not own)
        return self._smooth(then if piece is None else otherwise)

    def beyond(self, known: Known, afar: bool) -> Iterator[dict[int, Hashable]]:
        """Other choices of pieces: across the walls that ``known`` rests on, and with ``afar`` others."""
        rooms = [(float(evaluate(wall.room, known)), wall) for wall in self.walls]
        touched = [wall for room, wall in rooms if room < 1e-6]
        kinks = [wall for wall in touched if not wall.jumps]
        if len(kinks) > 1:
            yield self.chosen | {wall.node: wall.beyond for wall in kinks}
        # Jumps come first, and then the nearest.
        rooms.sort(key=lambda pair: (not pair[1].jumps, pair[0]))
        distant = [wall for room, wall in rooms if room >= 1e-6 and afar]
        for wall in touched[:_MOST_TRIED_ALONE] + distant[:_MOST_TRIED_AFAR]:
            yield self.chosen | {wall.node: wall.beyond}
