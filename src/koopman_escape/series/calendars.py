"""Times as dates, in any calendar of the CF conventions."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import cftime
import numpy as np

_MONTHS_IN = {"month": 1, "mon": 1, "year": 12, "yr": 12, "common_year": 12, "calendar_month": 1}
_SINCE = re.compile(r"\s*(\w+)\s+(?:since|after)\s+(.+?)\s*", re.IGNORECASE)
# cftime passes over an offset from UTC unless it is written in full, as -06:00.
_ZONE = re.compile(r"(:\d\d?(?:\.\d*)?) *(?:UTC|GMT)?([-+])(\d\d??):?(\d\d)?$")
_MAX_YEAR = 140_000  # cftime counts microseconds in 64 bits, which span twice as many years
_NO_DATE = (ValueError, OverflowError, TypeError)


@dataclass(frozen=True)
class Calendar:
    """Marks a column as dates, counted in `unit` since `origin`.

    Months and years are those of the calendar, so whole numbers of them keep the day.

    >>> Calendar("months", "1500-01-01", "noleap").date(13.5)
    '1501-02-15'
    """

    unit: str = "days"
    origin: str = "1970-01-01"
    name: str = "proleptic_gregorian"

    @classmethod
    def from_units(cls, units: str, name: str) -> "Calendar | None":
        """The calendar of CF units such as `hours since 1900-1-1`, if they name a real date."""
        if not (match := _SINCE.fullmatch(units)):
            return None
        origin = _ZONE.sub(lambda m: f"{m[1]} {m[2]}{m[3]:0>2}:{m[4] or '00'}", match[2])
        if re.fullmatch(r"-?\d+(-\d\d?)?", origin):
            origin += "-01" * (2 - origin[1:].count("-"))
        calendar = cls(match[1], origin, name.strip().lower())
        return calendar if calendar.date(0) else None

    @property
    def months(self) -> int:
        """The number of months in the unit; 0 for a unit of fixed length."""
        return _MONTHS_IN.get(self.unit.lower().removesuffix("s"), 0)

    @property
    def portable(self) -> "Calendar":
        """The nearest calendar that other programs decode: no months, and no year zero."""
        origin = "0001-01-01" if self._starts_in_year_zero else self.origin
        return replace(self, unit="days" if self.months else self.unit, origin=origin)

    def date(self, time: float) -> str:
        """The ISO date, or an empty string for a time beyond the calendar's reach."""
        try:
            return str(self._moment(time).isoformat()).removesuffix("T00:00:00")
        except _NO_DATE:
            return ""

    def reaches(self, times: np.ndarray) -> bool:
        """Whether all these times have dates. Millions of years have none."""
        try:
            return all(abs(self.year(end)) < _MAX_YEAR for end in (0, times.min(), times.max()))
        except _NO_DATE:
            return False

    def year(self, time: float) -> float:
        """The year with its fraction, to within a few days."""
        moment = self._moment(time)
        return float(moment.year + (moment.month - 1 + (moment.day - 1) / moment.daysinmonth) / 12)

    def has_days_of(self, other: "Calendar") -> bool:
        """Whether each date of one is a date of the other, so that `convert` can be used."""
        names = {calendar._moment(0).calendar for calendar in (self, other)}
        return len(names) == 1 or names <= {"standard", "proleptic_gregorian", "julian"}

    def time(self, date: str) -> float:
        """The time of an ISO date. Raises ValueError if the calendar has no such date."""
        return self._number(replace(self, unit="days", origin=date)._moment(0))

    def convert(self, times: np.ndarray, target: "Calendar") -> np.ndarray:
        """The same moments in a unit of fixed length, from the origin of `target`."""
        if target == self:
            return times
        if not self.months:
            return target._number(self._moment(0)) + times * (self._length / target._length)
        whole = np.unique(np.floor(self.months * times[np.isfinite(times)]))
        edges = np.union1d(np.append(whole, 0), whole + 1) / self.months
        return np.interp(times, edges, [target._number(self._moment(edge)) for edge in edges])

    @np.errstate(invalid="ignore")
    def days(self, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
        """Days since the origin of dates given in parts; NaN where there is no such date."""
        valid = (year % 1 == 0) & (np.abs(year) < 1e5) & np.isin(month, np.arange(1, 13))
        months, which = np.unique(np.where(valid, 12 * year + month - 1, 12), return_inverse=True)
        counted = replace(self, unit="months", origin="0001-01-01")
        first, following = (
            counted.convert(months - 12 + ahead, replace(self, unit="days"))[which]
            for ahead in (0, 1)
        )
        days = first + day - 1
        return np.where(valid & (day >= 1) & (days < following), days, np.nan)

    @property
    def _length(self) -> timedelta:
        return self._moment(1) - self._moment(0)

    @property
    def _starts_in_year_zero(self) -> bool:
        return bool(re.match(r"0+-", self.origin))

    def _moment(self, time: float) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that CF frowns on years before 1
            if not self.months:
                zero = self._starts_in_year_zero or None
                units = f"{self.unit} since {self.origin}"
                return cftime.num2date(time, units, self.name, has_year_zero=zero)
            origin = replace(self, unit="days")._moment(0)
            whole, part = divmod(round(time * self.months, 9), 1)
            ends = []
            for ahead in (0, 1):
                years, month = divmod(origin.month - 1 + int(whole) + ahead, 12)
                year = origin.year + years
                if not origin.has_year_zero and year * origin.year <= 0:
                    year += 1 if years > 0 else -1
                first = origin.replace(year=year, month=month + 1, day=1)
                ends.append(first + timedelta(min(origin.day, first.daysinmonth) - 1))
            return ends[0] + part * (ends[1] - ends[0])

    def _number(self, moment: Any) -> float:
        origin = self._moment(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if (moment.calendar, moment.has_year_zero) != (origin.calendar, origin.has_year_zero):
                moment = moment.change_calendar(origin.calendar, origin.has_year_zero)
            if not self.months:
                return float((moment - origin) / self._length)
            months = 12 * (moment.year - origin.year) + moment.month - origin.month
            start, end = (self._moment((months + ahead) / self.months) for ahead in (0, 1))
            return float(months + (moment - start) / (end - start)) / self.months
