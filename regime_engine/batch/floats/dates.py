"""Arithmetic on dates, as days from 1970 and months from the year 0."""

from __future__ import annotations

import datetime

import numpy as np

from regime_engine.batch.floats.rough import Floats, Rough, only_where, whole

EPOCH = datetime.date(1970, 1, 1)
FIRST, LAST = (datetime.date.min - EPOCH).days, (datetime.date.max - EPOCH).days
_EPOCH_MONTH = 12 * EPOCH.year


def _converted(count: Floats, unit: str, into: str) -> Floats:
    known = np.abs(count) <= LAST
    return only_where(known, np.where(known, count, 0).astype(np.int64).astype(unit).astype(into).astype(np.int64))


def _month_of(days: Floats) -> Floats:
    return _converted(days, "M8[D]", "M8[M]") + _EPOCH_MONTH


def _start_of(month: Floats) -> Floats:
    return _converted(month - _EPOCH_MONTH, "M8[M]", "M8[D]")


def _on_calendar(days: Floats) -> Floats:
    return only_where((days >= FIRST) & (days <= LAST), days)


def year(date: Rough) -> Floats:
    return _month_of(whole(date)) // 12


def month(date: Rough) -> Floats:
    return _month_of(whole(date)) % 12 + 1


def day(date: Rough) -> Floats:
    return date.value - _start_of(_month_of(whole(date))) + 1


def make_date(years: Rough, months: Rough, days: Rough) -> Floats:
    month_number, day_number = whole(months), whole(days)
    count = 12 * whole(years) + month_number - 1
    date = _start_of(count) + day_number - 1
    exists = (month_number >= 1) & (month_number <= 12) & (day_number >= 1) & (date < _start_of(count + 1))
    return _on_calendar(only_where(exists, date))


def add_days(date: Rough, days: Rough) -> Floats:
    return _on_calendar(whole(date) + whole(days))


def add_months(date: Rough, months: Rough) -> Floats:
    count = _month_of(whole(date)) + whole(months)
    return _on_calendar(np.minimum(_start_of(count) + day(date), _start_of(count + 1)) - 1)


def days_between(start: Rough, end: Rough) -> Floats:
    return whole(end) - whole(start)
