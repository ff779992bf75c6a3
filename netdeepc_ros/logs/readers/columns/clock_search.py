"""Which columns of a sheet are its clock. Where the evidence is not clear, the user is asked."""

from collections.abc import Collection, Sequence

import numpy as np

from ....core.errors import InputError
from ....scenario.log_mapping import TIME_UNITS, LogMapping
from ..sheets.dates import DAY
from ..sheets.sheet import DATED, Kind, Sheet
from .clock import CALENDAR, Clock, Part, calendar_clock, evident_part, name_and_unit
from .trend import Trend

_NAMES = (
    *("time", "timestamp", "stamp", "datetime", "t", "tout", "times", "timestamps"),
    *("elapsed", "elapsedtime", "simtime", "seconds", "sec", "secs", "millis", "date"),
)
_ROW_NUMBERS = (
    *("", "#", "i", "k", "n", "no", "nr", "id", "idx", "index", "row", "record", "sample", "seq"),
    *("step", "unnamed: 0"),
)


def find_clock(
    sheet: Sheet, taken: Collection[int], options: LogMapping, period: float
) -> Clock | None:
    """The clock that the scenario names, else the evident one among the columns not ``taken``."""
    search = _Search(sheet, taken, options, period)
    header = sheet.header
    given = []
    for name in options.time:
        column = name - 1 if isinstance(name, int) else header.find(name)
        if column is None or column >= len(header.names):
            raise InputError(
                f"{header.file}: has no column '{name}' for data.time; it has {header.contents}"
            )
        if column in taken:
            raise InputError(f"{header.file}: data.time is a signal's column too; correct one")
        given.append(column)
    return search.completed(given) if given else search.evident()


class _Search:
    def __init__(
        self, sheet: Sheet, taken: Collection[int], options: LogMapping, period: float
    ) -> None:
        self._sheet, self._unit, self._period = sheet, options.time_unit, period
        self._names = sheet.header.names
        self._unused = [column for column in range(len(self._names)) if column not in taken]
        lengths = {sheet.length(column) + extra for column in taken for extra in (-1, 0, 1)}
        self._free = [c for c in self._unused if not taken or sheet.length(c) in lengths]
        self._trends: dict[int, Trend] = {}

    def evident(self) -> Clock | None:
        """By a name that says time, by dates, by a steady rise; each must behave like a clock."""
        named = sorted((c for c in self._unused if self._rank(c)), key=self._rank)
        dated = [c for c in self._free if self._sheet.kind(c) in DATED and not self._is_day(c)]
        dated.sort(key=lambda column: self._sheet.kind(column) is Kind.TIME_OF_DAY)
        running = [column for column in dated if self._trend(column).runs]
        for column in named:
            if self._lives_up_to_its_name(column):
                return self.completed([self._over_dates(column, running)])
        if running:
            return self.completed([self._agreed([self._part(c) for c in running]).column])
        if calendar := self._calendar():
            return calendar
        if part := self._rising():
            return self.completed([part.column], part)
        days = [
            column for column in self._free if self._is_day(column) and self._trend(column).span
        ]
        moving = [c for c in dated if self._trend(c).span or not len(self._trend(c).values)]
        if last := [c for c in named if self._names[c] != "tout"] + moving + days:
            return self.completed(last[:1])
        if odd := [c for c in self._free if self._sheet.kind(c) is Kind.UNKNOWN_TIME]:
            raise InputError(
                f"{self._sheet.header.file}: column {self._sheet.header.label(odd[0])} holds times "
                "in a form that is not read; write them as 2024-01-31 13:45:00, or set data.time "
                "to false if each row is one sample"
            )
        return None

    def completed(self, columns: Sequence[int], known: Part | None = None) -> Clock:
        """A time of day gets its date from another column, and a date its time of day."""
        first, *others = columns
        if not others and self._is_day(first):
            others = [c for c in self._free if self._sheet.kind(c) is Kind.TIME_OF_DAY]
        elif not others:
            others = [c for c in self._free if c != first and self._dates(c, first)]
        if len(others) > 1:
            raise self._question([first, *others], "could be the date and the time")
        if not others:
            return Clock((known or self._part(first),))
        day, time = sorted([first, *others], key=self._is_day, reverse=True)
        within = Part(time, "fractions of a day", DAY) if self._is_fraction(time) else None
        return Clock((self._part(day, "d"), within or known or self._part(time)))

    def _trend(self, column: int) -> Trend:
        if column not in self._trends:
            self._trends[column] = Trend(self._sheet.peek(column))
        return self._trends[column]

    def _evident(self, column: int, unit: str = "") -> Part | None:
        kind, trend = self._sheet.kind(column), self._trend(column)
        if kind in DATED:
            form = "dates" if kind is Kind.DATE else "times of day"
            return Part(column, form, absolute=kind is Kind.DATE)
        unit = "" if trend.size > 1e7 and unit == "d" else unit or self._unit
        return evident_part(column, self._names[column], trend, unit, self._period)

    def _part(self, column: int, unit: str = "") -> Part:
        return self._evident(column, unit) or Part(column, "in s")

    def _rank(self, column: int) -> tuple[int, ...]:
        """How clearly a name says time; empty if it does not. ``tout`` is Simulink's clock."""
        name = self._names[column]
        stem, unit = name_and_unit(name)
        bare = name.rpartition(".")[2]
        if stem not in _NAMES or (stem in ("t", "tout") and not unit and bare != stem):
            return ()
        return name != "__time", "." in name or "/" in name, _NAMES.index(stem)

    def _lives_up_to_its_name(self, column: int) -> bool:
        trend = self._trend(column)
        if self._is_day(column):
            return False
        if name_and_unit(self._names[column])[0] in ("t", "tout"):  # or a temperature
            return trend.steady or trend.rising == 1 or (trend.runs and self._fits(column))
        return trend.runs

    def _fits(self, column: int) -> bool:
        return self._trend(column).advances_by(self._period / self._part(column).factor)

    def _over_dates(self, named: int, dated: Sequence[int]) -> int:
        """A named clock stands, unless dates tell another story, or add the day that it lacks."""
        kind = self._sheet.kind(named)
        if not dated or kind is Kind.DATE or (kind not in DATED and self._fits(named)):
            return named
        rivals = [self._part(named), self._part(dated[0])]
        if kind in DATED and not self._agree(*rivals):
            return named
        self._agreed(rivals)
        return dated[0] if kind in DATED else named

    def _agree(self, a: Part, b: Part) -> bool:
        ours, theirs = self._trend(a.column), self._trend(b.column)
        slack = ours.step * a.factor + theirs.step * b.factor + 0.02 * ours.span * a.factor
        return abs(ours.span * a.factor - theirs.span * b.factor) <= slack

    def _agreed(self, parts: Sequence[Part]) -> Part:
        if not all(self._agree(parts[0], part) for part in parts[1:]):
            raise self._question([part.column for part in parts], "could each be the time")
        return parts[0]

    def _rising(self) -> Part | None:
        """A column of numbers under any heading, if its unit is evident or its step fits."""
        numbers = [c for c in self._free if self._sheet.kind(c) is Kind.NUMBER]
        running = [c for c in numbers if self._trend(c).runs and not self._is_day(c)]
        counters = [column for column in running if self._numbers_rows(column)]
        running = [column for column in running if column not in counters]
        steady = [column for column in running if self._trend(column).steady]
        evident = filter(None, (self._evident(c) for c in running if self._trend(c).rising >= 0.9))
        told = [part for part in evident if part.column in steady or "1970" in part.form]
        fitting = list(filter(None, map(self._by_step, running)))
        sure = [part for part in fitting if not self._trend(part.column).counts]
        if told and not (self._unit and fitting):
            return self._agreed([part for part in told if part.absolute] or told + sure)
        # Row numbers would fit by chance, so they give way to any other column that is as regular.
        regular = [c for c in steady if self._trend(c).regular(0.05) >= 0.9]
        if sure or (fitting and all(self._trend(column).counts for column in regular)):
            return (sure or fitting)[0]
        first = self._trend(0) if running[:1] == [0] else None
        if first and first.rising * first.moving > 0.95 and len(first.values) > 5:
            steady = sorted({0, *steady})
        if steady:
            raise self._question(steady, f"rise{'s' * (len(steady) == 1)} like a time")
        return self._by_step(0) if 0 in counters and self._period == 1 else None

    def _by_step(self, column: int) -> Part | None:
        """The column as a clock, if it advances by one period. One that falls may count down."""
        trend = self._trend(column)
        restarts = trend.moving > 0.9 and trend.regular(0.25) >= 0.5
        if trend.falls or not (trend.steady or (restarts and (column == 0 or not trend.counts))):
            return None
        units = [self._unit] if self._unit else [] if self._evident(column) else list(TIME_UNITS)
        for unit in units:
            if trend.advances_by(self._period / TIME_UNITS[unit]):
                return Part(column, f"in {unit}, by its step", TIME_UNITS[unit])
        return None

    def _numbers_rows(self, column: int) -> bool:
        named = any(self._names) and self._names[column].lower() in _ROW_NUMBERS
        return named and self._trend(column).counts

    def _calendar(self) -> Clock | None:
        by_name = {self._sheet.header.plain[column]: column for column in self._free}
        columns = []
        for name in CALENDAR:
            if (column := by_name.get((name,), by_name.get((name[:3],)))) is None:
                break
            columns.append(column)
        numbers = all(self._sheet.kind(column) is Kind.NUMBER for column in columns)
        return calendar_clock(columns) if len(columns) >= 3 and numbers else None

    def _is_day(self, column: int) -> bool:
        """Whether a column tells the day, where the time of day is needed too."""
        kind = self._sheet.kind(column)
        if self._period >= DAY:
            return False
        if kind is not Kind.DATE and not name_and_unit(self._names[column])[0].startswith("da"):
            return False
        part, values = self._part(column), self._trend(column).values
        return part.absolute and len(values) > 0 and not (part.seconds(values) % DAY).any()

    def _is_fraction(self, column: int) -> bool:
        trend = self._trend(column)
        within = bool(((trend.values >= 0) & (trend.values <= 1)).all())
        return within and not self._evident(column) and trend.step * DAY < 1.5 * self._period

    def _dates(self, day: int, time: int) -> bool:
        """Whether one column holds the days within which another counts."""
        if not self._is_day(day) or self._part(time).absolute:
            return False
        if Clock((self._part(time),)).daily or self._is_fraction(time):
            return True
        days, times = np.diff(self._sheet.peek(day)), np.diff(self._sheet.peek(time))
        return bool(days.any()) and np.array_equal(days > 0, times < 0)

    def _question(self, columns: Sequence[int], doubt: str) -> InputError:
        header = self._sheet.header
        return InputError(
            f"{header.file}: column{'s' * (len(columns) > 1)} {header.describe(columns)} {doubt}; "
            f"set data.time to the clock, as in {columns[0] + 1} or [date, time], or to false if "
            "each row is one sample"
        )
