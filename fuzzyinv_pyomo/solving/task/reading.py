"""Reading a model: in goes a Pyomo model, and out comes its ``Task``, with the route that suits it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ...formulation.mirror import mirrors_in
from ...symbolic.temporary import attached
from .additions import Additions
from .blocks import Block, read_blocks
from .caps import MOST_LIMITS, Pool, as_pool
from .discrete import read_domain
from .linear import linear_parts
from .route import Route
from .stocking import optional
from .task import Task


def read(model: Any, must_stock: bool = False, within_goal: bool = False) -> Task:
    mirrors = mirrors_in(model)
    for mirror in mirrors:
        mirror.refresh()
    additions = Additions(model, mirrors)
    blocks = read_blocks(additions)
    domains = {id(var): read_domain(var, *var.bounds) for var in additions.variables}

    has_library_objective = len(blocks) == 1 and mirrors[0].own_objective is additions.objective
    priced_block = blocks[0] if has_library_objective else None
    seeks_index = has_library_objective and mirrors[0].seeks_index
    pools = [] if priced_block is None or seeks_index else _pools(additions, priced_block)
    recognised = {id(pool.constraint) for pool in pools}.union(
        *(block.bounding_constraints for block in blocks)
    )
    others = [constraint for constraint in additions.constraints if id(constraint) not in recognised]
    task = Task(
        model=model,
        route=_route(priced_block, additions, pools, others, within_goal),
        blocks=blocks,
        priced_block=priced_block,
        additions=additions,
        domains=domains,
        pools=pools,
        other_constraints=others,
        seeks_index=seeks_index,
        must_stock=must_stock,
        within_goal=within_goal,
    )
    return _with_linear_parts(task) if task.route is Route.GENERAL and len(blocks) == 1 else task


def _with_linear_parts(task: Task) -> Task:
    block = task.blocks[0]
    constraints = [one for one in task.additions.constraints if id(one) not in block.bounding_constraints]
    linear = linear_parts(task.additions, block.instance, constraints, task.domains)
    task = replace(task, linear=linear)
    if linear is None or not linear.is_complete or not task.is_enumerated or task.within_goal:
        return task
    # The decisions of an item that is left out stay in the model, where a knapsack would count them as 0.
    decided = [mention.row for mention in linear.mentions if mention.is_decision and mention.row is not None]
    if optional(task, block)[decided].any():
        return task
    return replace(task, route=Route.KNAPSACK)


def _pools(additions: Additions, block: Block) -> list[Pool]:
    if not (block.instance.is_catalogue and block.instance.alpha_grid.is_linear):
        return []
    pools = (as_pool(additions, constraint) for constraint in additions.constraints)
    return [pool for pool in pools if pool is not None]


def _route(
    block: Block | None, additions: Additions, pools: Sequence[Pool], others: Sequence[Any], within_goal: bool
) -> Route:
    if block is None or block.domains:
        return Route.GENERAL
    if not block.instance.is_catalogue:
        return Route.ONE_ITEM if all(map(additions.is_searchable, others)) else Route.GENERAL
    if others or within_goal or len(pools) + len(block.limits) > MOST_LIMITS:
        return Route.GENERAL
    return Route.PRICED_CATALOGUE


@contextmanager
def restated(
    task: Task, added: Any, dropped: Sequence[Any] = (), within_goal: bool = False
) -> Iterator[Task]:
    """Another task on the same model, which is put back on leaving.

    It has the block ``added``, whose objective takes the place of the model's, and lacks the constraints
    ``dropped``.
    """
    with attached(task.model, added, (task.additions.objective, *dropped)):
        try:
            yield read(task.model, task.must_stock, within_goal)
        finally:
            for block in task.blocks:
                block.mirror.block.scaling_factor.pop(added.objective, None)
                if within_goal and block.mirror.block.component("inner") is not None:
                    block.mirror.block.inner.del_component("within_goal")
