"""An active-set treatment of the kinks and jumps in the user's parts, on which a solver cannot converge.

Each ``abs``, ``floor``, ``Expr_if`` and the like is replaced by one of its smooth pieces. Further
constraints, the *walls*, keep the solver within that piece. In goes a point, and out comes a smooth block
that stands in for those parts. Where the answer rests on a wall, the piece beyond is worth trying. At the
end, so are the pieces beyond the nearest other walls, where a jump may have made a second optimum.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression

from ...errors import InputError
from ...symbolic.algebra import evaluate, has_jump, has_kink, holds
from ...symbolic.walking import Known, is_native
from ..task.sizes import Sizes, is_usable_size

_OPEN_SIDE = 1e-7
"""A jump belongs to one of its two pieces. The other stays this far away, relative."""

_TOUCHING = 1e-6
"""A point with less relative room than this rests on a wall."""

_MOST_TOUCHED, _MOST_DISTANT = 8, 12
"""So many walls are crossed one at a time. Each costs a run."""


class Wall(NamedTuple):
    """``room`` has to be 0 or more. Beyond it, the node with the id ``node`` is in the piece ``beyond``."""

    node: int
    beyond: Hashable
    room: Any
    is_jump: bool


class Pieces:
    """Each node is in its piece in ``chosen``, or else in the one that holds the point ``known``.

    Attributes:
        block: takes the place of the parts that are not smooth.
        copies: the rewritten parts, by the id of the original.
    """

    def __init__(self, sizes: Sizes, known: Known, chosen: Mapping[int, Hashable] | None = None) -> None:
        self.sizes, self.additions, self.known = sizes, sizes.task.additions, known
        self.chosen = dict(chosen or {})
        self.walls: list[Wall] = []
        self.copies: dict[int, Any] = {}
        self._rewritten: dict[int, Any] = {}
        self.block = pyo.Block(concrete=True)
        self.block.rows = pyo.ConstraintList()
        self.block.walls = pyo.ConstraintList()
        self.block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        # A row that the pieces have made constant still has to hold, and Pyomo takes none without a variable.
        self.block.zero = pyo.Var(initialize=0)
        self.block.zero.fix()
        for part in self.additions.nonsmooth:
            self._part = part
            self.copies[id(part)] = self._smooth_copy(part)

    def _smooth_copy(self, part: Any) -> Any:
        if part is self.additions.objective:
            self.block.objective = pyo.Objective(expr=self._smooth(part.expr), sense=part.sense)
            return self.block.objective
        lower, body, upper = part.to_bounded_expression()
        body = self._smooth(body) + self.block.zero
        return self.block.rows.add(body == upper if part.equality else (lower, body, upper))

    # Rewriting. It goes from the root down, since a branch that is not taken must get no walls.

    def _smooth(self, node: Any) -> Any:
        if is_native(node) or not node.is_expression_type() or self.additions.mention(node):
            return node
        if id(node) not in self._rewritten:
            self._rewritten[id(node)] = self._rewrite(node)
        return self._rewritten[id(node)]

    def _rewrite(self, node: Any) -> Any:
        is_jump = has_jump(node) and self._part is self.additions.objective
        if (has_kink(node) or is_jump) and not self.additions.is_constant(node):
            if isinstance(node, ex.Expr_ifExpression):
                return self._piece_of_if(node)
            return self._piece_of_rounding(node) if is_jump else self._piece_of_extreme(node)
        args = [self._smooth(arg) for arg in node.args]
        if all(new is old for new, old in zip(args, node.args)):
            return node
        if node.is_named_expression_type():
            return args[0]
        if isinstance(node, ex.SumExpression):
            return sum(args)
        return node.create_node_with_local_data(tuple(args))

    def _piece_of_extreme(self, node: Any) -> Any:
        """``max`` and ``min`` are one of their arguments, and ``abs(x)`` is ``max(x, -x)``."""
        options = [self._smooth(arg) for arg in node.args]
        if isinstance(node, ex.AbsExpression):
            options.append(-options[0])
        sign = 1 if isinstance(node, ex.AbsExpression | MaxExpression) else -1
        extreme = int(np.argmax([sign * self._value(option) for option in options]))
        piece: Any = self.chosen.setdefault(id(node), extreme)
        for number, other in enumerate(options):
            if number != piece:
                self._add_wall(node, number, sign * other, sign * options[piece])
        return options[piece]

    def _piece_of_rounding(self, node: Any) -> Any:
        """``floor`` and ``ceil`` are a whole number."""
        argument, rounds_up = self._smooth(node.args[0]), node.getname() == "ceil"
        piece: Any = self.chosen.setdefault(id(node), float(np.nan_to_num(self._value(node))))
        least = piece - 1 if rounds_up else piece
        self._add_wall(node, piece - 1, least, argument, is_strict=rounds_up)
        self._add_wall(node, piece + 1, argument, least + 1, is_strict=not rounds_up)
        return piece

    def _piece_of_if(self, node: Any) -> Any:
        """A condition is a chain of inequalities. The piece is the number of one that is broken, or None."""
        condition, then, otherwise = node.args
        if self.additions.is_constant(condition):
            return self._smooth(then if self._value(condition) else otherwise)
        if not isinstance(condition, ex.InequalityExpression | ex.RangedExpression):
            raise InputError(f"'{self._part.name}' uses Expr_if on what is not an inequality; rewrite it")
        strictness = np.broadcast_to(condition.strict, condition.nargs() - 1).tolist()
        sides = pairwise(map(self._smooth, condition.args))
        links = [(small, big, is_strict) for (small, big), is_strict in zip(sides, strictness)]
        hold = [holds(self._value(small), self._value(big), is_strict) for small, big, is_strict in links]
        piece = self.chosen.setdefault(id(node), None if all(hold) else hold.index(False))
        for number, (small, big, is_strict) in enumerate(links):
            if piece is None:
                self._add_wall(node, number, small, big, is_strict)
            elif piece == number:
                self._add_wall(node, None, big, small, not is_strict)
        return self._smooth(then if piece is None else otherwise)

    def _value(self, node: Any) -> float:
        return float(evaluate(node, self.known))

    def _add_wall(self, node: Any, beyond: Hashable, small: Any, big: Any, is_strict: bool = False) -> None:
        gap = big - small
        if self.additions.is_constant(gap):
            return
        size = max(abs(self._value(small)), abs(self._value(big)), self.sizes.swing(gap))
        room = gap / (size if is_usable_size(size) else 1.0)
        if is_strict:
            room = room - _OPEN_SIDE
        self.block.walls.add(room >= 0)
        self.walls.append(Wall(id(node), beyond, room, has_jump(node)))

    # Other pieces

    def across_walls(self, known: Known, distant: bool) -> Iterator[dict[int, Hashable]]:
        """Other choices of pieces: across the walls that a point rests on, and perhaps ``distant`` ones."""
        rooms = [(float(evaluate(wall.room, known)), wall) for wall in self.walls]
        touched = [wall for room, wall in rooms if room < _TOUCHING]
        touched_kinks = [wall for wall in touched if not wall.is_jump]
        if len(touched_kinks) > 1:
            yield self.chosen | {wall.node: wall.beyond for wall in touched_kinks}
        crossed = touched[:_MOST_TOUCHED]
        if distant:
            rooms.sort(key=lambda pair: (not pair[1].is_jump, pair[0]))  # jumps first, and then the nearest
            crossed += [wall for room, wall in rooms if room >= _TOUCHING][:_MOST_DISTANT]
        for wall in crossed:
            yield self.chosen | {wall.node: wall.beyond}
