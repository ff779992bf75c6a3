"""From a local log to the predictor that the agent controls with.

An exact relation is taken if there is one. Otherwise each state's equation comes from the
identification core: first with the newest sample of each signal, and then with their past if the
log shows that to matter.
"""

import hashlib
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .constants import FAINT, KERNEL_LENGTHS, LAGS_A_ROW, ROUNDING, SPARE_ROWS, STATE_LAGS
from .exact import plain_fit, shortest_exact
from .filtering import with_joint_process_noise
from .identification import Identification, Work, finish
from .local_log import ages, completed, excerpt, is_still, required
from .posterior import assemble
from .predictor import Predictor
from .regression import Regression

_REMEMBERED = 128  # predictors; in one process `check`, the agent and the report ask for the same
_learned: dict[bytes, Predictor] = {}


def learn(settings: AgentSettings, log: Log) -> Predictor:
    """Fit the predictor, or raise InputError saying which signal the log lacks."""
    return finish(learn_gradually(settings, log, afresh=False))


def learn_gradually(settings: AgentSettings, log: Log, *, afresh: bool) -> Work[Predictor]:
    """``learn``, as a generator that yields every few milliseconds.

    An agent with a clock learns ``afresh``, so that its timing does not depend on earlier runs.
    """
    log = completed(settings, log)
    plain = plain_fit(settings, log, settings.control.least_window)
    if plain.exact and plain.window == 1:
        return plain
    key = _digest(settings, log)
    if afresh or key not in _learned:
        _learned[key] = yield from _beyond_plain_fit(settings, excerpt(settings, log), plain)
    predictor = _learned[key]
    if len(_learned) > _REMEMBERED:
        del _learned[next(iter(_learned))]
    return predictor


def _digest(settings: AgentSettings, log: Log) -> bytes:
    """Of all that the predictor depends on."""
    layout = settings.columns, settings.slices, settings.input_slices, settings.control
    digest = hashlib.sha256(repr(layout).encode())
    digest.update(log.steps.tobytes())
    digest.update(log.values.tobytes())
    return digest.digest()


def _beyond_plain_fit(settings: AgentSettings, log: Log, plain: Predictor) -> Work[Predictor]:
    control = settings.control
    if exact := (yield from shortest_exact(settings, log, control.window)):
        return replace(exact, mean=plain.mean, spread=plain.spread)
    if control.solver == "flow":
        return plain  # its certificate is about the paper's own fit
    if len(log) - log.episodes <= plain.window * required(settings).sum() + 2 * SPARE_ROWS:
        return plain  # nothing is left over from which to tell the noise

    signals = (log.values - plain.mean) / plain.spread
    lags = offered_lags(settings, log, control.window)
    newest = Regression(log.steps, signals, np.minimum(lags, 1).tolist())
    whole = Regression(log.steps, signals, lags.tolist())
    equations = []
    for state in range(len(settings.spec.states)):
        equation = yield from identification(settings, newest, state).search()
        if lags.max() > 1:
            equation = yield from identification(settings, whole, state).lengthen(equation)
        equations.append(equation)
    predictor = assemble(
        equations, whole, plain.mean, plain.spread, through_origin=not control.offset_free
    )
    predictor = yield from with_joint_process_noise(predictor, log)
    return replace(predictor, dependent=plain.dependent if plain.window == 1 else ())


def offered_lags(settings: AgentSettings, log: Log, window: int) -> Array:
    """For each column of the local log, how many of its past samples a fit may use."""
    longest = min(window, int(LAGS_A_ROW * len(log)), int(ages(log.steps).max()))
    lags = np.full(len(log.columns), max(longest, 1))
    share = max(STATE_LAGS // settings.state_count, KERNEL_LENGTHS[2])
    lags[: settings.state_count] = min(lags[0], share)
    return np.where(is_still(log.values), 0, lags)


def identification(settings: AgentSettings, regression: Regression, state: int) -> Identification:
    """The search for a state's equation, with what the scenario says of the plant.

    The agent's inputs and all states are certain to get a kernel, since several effects that are
    too faint to show can add up to one that matters. A neighbour's input must earn its place.
    """
    columns = range(len(settings.columns))
    certain = [*columns[settings.own_inputs], *columns[: settings.state_count]]
    looks_back = max(regression.lags) > 1
    return Identification(
        regression,
        state,
        certain,
        expects_drift=settings.control.offset_free,
        resolution=FAINT if looks_back and settings.neighbours else ROUNDING,
    )
