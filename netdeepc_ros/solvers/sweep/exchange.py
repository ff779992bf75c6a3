"""Runs the plan's passes and the equilibrium's in the same messages."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import EMPTY, Array
from ..base import Task, are_counts, read_header, require
from ..collective import Collective
from .qp.passes import Passes


class Envelope(NamedTuple):
    """Leads each message. The equilibrium's ``length`` numbers follow, and then the plan's.

    The other entries are the largest in the subtree on the way up, and in the group on the way
    down. ``tracking`` asks for an equilibrium, which is how a live set-point reaches a network
    that had none, and ``unsettled`` for a further search within this step. ``renew`` asks for a
    new set-up; between regions it counts the steps since the request.
    """

    length: float = 0.0
    tracking: float = 0.0
    unsettled: float = 0.0
    renew: float = 0.0
    clock: float = 0.0


_HEAD = len(Envelope._fields)


def exchange(
    group: Collective, plan: Passes | None, target: Passes | None, envelope: Envelope
) -> Task[Envelope]:
    """Pass until both programmes are done. ``target`` is dropped unless all agents carry it."""
    nothing = [EMPTY] * len(group.children)

    def up(messages: list[Array]) -> Array:
        merged = envelope._replace(clock=group.port.clock)
        targets = []
        plans = []
        for message in messages:
            below, for_target, for_plan = _opened(message)
            merged = Envelope._make(map(max, merged, below))
            targets.append(for_target)
            plans.append(for_plan)
        searching = target and not target.done and all(map(len, targets))
        of_target = target.up(targets) if target and searching else EMPTY
        of_plan = plan.up(plans) if plan and not plan.done else EMPTY
        return np.concatenate([(len(of_target), *merged[1:]), of_target, of_plan])

    def down(message: Array) -> list[Array]:
        nonlocal envelope, target
        envelope, for_target, for_plan = _opened(message)
        target = target if envelope.length else None
        plans = plan.down(for_plan) if plan and not plan.done else nothing
        if not target:
            head = message[:_HEAD]
            return [np.concatenate((head, part)) for part in plans]
        targets = target.down(for_target)
        return [np.concatenate([(len(a), *envelope[1:]), a, b]) for a, b in zip(targets, plans)]

    while (plan and not plan.done) or (target and not target.done):
        yield from group.sweep(up, down)
    return envelope


def _opened(message: Array) -> tuple[Envelope, Array, Array]:
    """A message's envelope, the equilibrium's part and the plan's."""
    envelope = read_header(Envelope, message)
    require(envelope.tracking in (0, 1) and are_counts(envelope.renew), "not an envelope")
    end = _HEAD + int(envelope.length)
    require(_HEAD <= end <= len(message), "an envelope is cut short")
    return envelope, message[_HEAD:end], message[end:]
