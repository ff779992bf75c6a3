"""What a log says of an agent's inputs: who set them, when they act, and whether linearly."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import listed
from ...core.least_squares import unexplained_variance
from ...learning.constants import CLEAR_EVIDENCE, HALVING, MATERIAL
from ...learning.local_log import completed, excerpt
from ...learning.predictor import Predictor
from ...learning.quality import count_moves
from ...learning.residuals import ResidualTest
from ...logs.log import Log
from ...scenario.model import AgentSettings

_EARLIER_ROWS = 3  # from which an input is foretold
_CURVED = 0.2  # the effect of squares and cubes, over the linear one, that is worth a warning
_NO_EFFECT_YET = 0.02  # of an input's effect in the following sample
UNDER_FEEDBACK = (
    "an existing controller seems to have set {0}, so the log shows that controller more than the "
    "plant; log again while its set-points move, or with random steps added to {0}"
)


class Origin(NamedTuple):
    """Where an input's values in the log came from.

    Attributes:
        moves: How often it moved.
        independent: Of what its own past does not foretell, the share that the states do not
            either, as a standard deviation.
        follows_states: Whether the states foretell much of that.
        follows_change: Whether the states' last step foretells it better than the newest states
            and the input before do. It then looks like that step's cause, and not an answer to it.
    """

    column: str
    moves: int
    independent: float
    follows_states: bool
    follows_change: bool


class Diagnosis(NamedTuple):
    """``shifts`` gives the samples by which each mistimed input should move, later if positive."""

    origins: tuple[Origin, ...]
    shifts: dict[str, int]
    warnings: tuple[str, ...]
    advice: tuple[str, ...]


def origins(settings: AgentSettings, log: Log) -> list[Origin]:
    """For each of the agent's inputs."""
    log = completed(settings, log)
    runs = excerpt(settings, log).windows(_EARLIER_ROWS + 1)
    states = runs[:, :, : settings.state_count]
    found = []
    for column in settings.spec.input_columns:
        place = log.columns.index(column)
        earlier = runs[:, :-1, place]
        newest = runs[:, -1, place]
        alone = _left_by(newest, earlier)
        with_states = _left_by(newest, earlier, states)
        left_over = with_states / alone if with_states < math.inf and alone > 0 else 1.0
        gain = -len(runs) * math.log(max(left_over, 1e-300))
        by_last_step = _left_by(newest, states[:, -2:])
        by_feedback = _left_by(newest, states[:, -1], earlier[:, -1:])
        found.append(
            Origin(
                column,
                moves=count_moves(log.values[:, place]),
                independent=math.sqrt(min(left_over, 1.0)),
                follows_states=gain > CLEAR_EVIDENCE and left_over < 1 - MATERIAL,
                follows_change=2 * by_last_step < by_feedback,
            )
        )
    return found


def _left_by(target: Array, *regressors: Array) -> float:
    """The target's variance about a fit to these arrays, each of which has a row for each value."""
    tables = [part.reshape(len(target), math.prod(part.shape[1:])) for part in regressors]
    return float(unexplained_variance(np.hstack(tables), target))


def why_refused(settings: AgentSettings, log: Log) -> list[str]:
    """What made a log unexciting that the learner refuses: a late input, or a controller."""
    if np.abs(completed(settings, log).values).max(initial=0.0) > 1e100:
        return []
    led = [origin for origin in origins(settings, log) if origin.follows_states]
    late = [origin.column for origin in led if origin.follows_change]
    return (
        [_logged_late(late)] if late else [UNDER_FEEDBACK.format(origin.column) for origin in led]
    )


def diagnose(settings: AgentSettings, log: Log, predictor: Predictor) -> Diagnosis:
    """Examine a local log, from which ``predictor`` was learned."""
    found = origins(settings, log)
    part = excerpt(settings, completed(settings, log))
    suspects = [
        origin.column for origin in found if origin.follows_states and origin.follows_change
    ]
    late = [
        c for c in suspects if predictor.equations and _acts_early(settings, part, predictor, c)
    ]
    shifts = dict.fromkeys(late, -1)
    warnings = [_logged_late(late)] if late else []
    advice = []
    if not late and (delayed := _delayed(settings, part, predictor)):
        shifts = dict.fromkeys(delayed, 1)
        text = (
            f"{listed(delayed)} acts one sample after its row. If it was logged a row early, "
            f"{_shift_cure(delayed, 1)}. If the plant really has this delay, keep the log as it is"
        )
        if settings.control.window == 1:
            warnings.append(f"{text} and raise control.window to 2")
        else:
            advice.append(text)
    if predictor.equations and not shifts:
        warnings += _curvature(settings, part, predictor) or _misfit(settings, part, predictor)
    who = f"agent '{settings.spec.name}': "
    return Diagnosis(
        tuple(found),
        shifts,
        tuple(who + text for text in warnings),
        tuple(who + text for text in advice),
    )


def _shift_cure(columns: list[str], by: int) -> str:
    return f"set data.input_shift: {{{listed(f'{column}: {by}' for column in columns)}}}"


def _logged_late(columns: list[str]) -> str:
    return (
        f"{listed(columns)} seems logged a row late: the state moves before the logged input "
        f"does; {_shift_cure(columns, -1)}"
    )


def _test_with(
    settings: AgentSettings, log: Log, predictor: Predictor, further: dict[str, Array]
) -> ResidualTest:
    values = np.column_stack([log.values, *further.values()])
    wider = Log((*log.columns, *further), log.steps, values)
    return ResidualTest(settings, wider, predictor, settings.columns)


def _acts_early(settings: AgentSettings, log: Log, predictor: Predictor, column: str) -> bool:
    """Whether the input of the next row halves the variance of the innovations."""
    values = log.values[:, log.columns.index(column)]
    test = _test_with(settings, log, predictor, {"next": np.append(values[1:], values[-1])})
    return bool(test.against(["next"]).gains.sum() > HALVING * len(log))


def _delayed(settings: AgentSettings, log: Log, predictor: Predictor) -> list[str]:
    """The inputs that first act a sample after their row."""
    if settings.control.window == 1 and predictor.equations:
        test = ResidualTest(settings.with_control(window=2), log, predictor, settings.columns)
        extension = test.against(settings.spec.input_columns)
        if extension.gains.sum() < HALVING * len(log):
            return []
        test.accept(extension)
        predictor = test.predictor()
    if predictor.window == 1:
        return []
    n = len(predictor.offset)
    effects = np.abs(predictor.gain[:, -2:, settings.own_inputs] / predictor.spread[:n, None, None])
    later, at_once = effects.max(axis=0)
    delayed = at_once < _NO_EFFECT_YET * later
    return [column for column, found in zip(settings.spec.input_columns, delayed) if found]


def _curvature(settings: AgentSettings, log: Log, predictor: Predictor) -> list[str]:
    """Test the residuals against squares and cubes.

    They are taken of each of the agent's own signals, and of each predicted step, which stands
    for products of signals.
    """
    spec = settings.spec
    n = len(spec.states)
    steps = (log.values @ predictor.gain.sum(axis=1).T) - log.values[:, :n]
    roots = np.column_stack([log.select(spec.state_columns + spec.input_columns).values, steps])
    roots = (roots - roots.mean(axis=0)) / np.maximum(roots.std(axis=0), 1e-300)
    powers = {f"{k}^{p}": root**p for k, root in enumerate(roots.T) for p in (2, 3)}
    test = _test_with(settings, log, predictor, powers)
    extension = test.against(list(powers))
    linear = test.effect(test.equations, settings.columns)
    shares = test.effect(extension.equations, list(powers)) / np.maximum(linear, 1e-300)
    shares[extension.gains < max(MATERIAL * len(log), 2 * CLEAR_EVIDENCE)] = 0.0
    if shares.max() <= _CURVED:
        return []
    return [
        f"the plant is nonlinear over the log's range: curved terms move "
        f"{spec.state_columns[shares.argmax()]} {shares.max():.0%} as much as linear ones; log a "
        "narrower range around the set-point, with a lower collection.amplitude"
    ]


def _misfit(settings: AgentSettings, log: Log, predictor: Predictor) -> list[str]:
    """Test the residuals against all past samples, which shows where the learner went wrong."""
    gain = ResidualTest(settings, log, predictor, settings.columns).misfit() / len(log)
    if gain < MATERIAL:
        return []
    return [
        "its model leaves a pattern in the errors: earlier samples explain "
        f"{1 - math.exp(-gain):.0%} of them. The plant may have changed within the log, or be far "
        "from linear; log one operating point, with random steps in every input"
    ]
