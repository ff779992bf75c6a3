"""How long to wait for a message before asking for it again."""

_LEAST = 0.003
_FIRST = 0.01
_MOST = 0.25
# One loss holds up many agents, who all ask in vain. So after a loss, this many needless asks
# pass before the wait grows again.
_CALM = 50


class ResendTimer:
    """The wait grows while asking proves needless, and falls quickly once messages are lost."""

    def __init__(self, period: float) -> None:
        """``period`` is the time between deadlines; infinite in lock-step."""
        self._least = min(_LEAST, period / 10)
        self._most = min(_MOST, max(period / 2, 2 * _FIRST))
        self.first = min(_FIRST, period / 2)
        self._calm = _CALM

    def after(self, asks: int) -> float:
        """The wait after having asked this many times."""
        return min(self.first * 1.3 ** min(asks, 30), _MOST)

    def learn(self, *, was_lost: bool) -> None:
        """Take in what became of a message that had been asked for."""
        self._calm = 0 if was_lost else self._calm + 1
        factor = 0.5 if was_lost else 1.15 if self._calm > _CALM else 1.0
        self.first = min(max(self.first * factor, self._least), self._most)
