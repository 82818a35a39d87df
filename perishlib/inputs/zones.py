"""Time zones that are written as letters, such as EST.

The letters mean the same on every machine: its own time zone plays no part.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from perishlib.inputs.numbers import Ambiguous

#: The hours ahead of UTC. Letters with several common meanings, such as CST and IST, are left out.
_HOURS_AHEAD = {
    "HST": -10,
    "AKST": -9,
    "AKDT": -8,
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "EST": -5,
    "EDT": -4,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "JST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}


@dataclass(frozen=True)
class _LetteredZone(tzinfo):
    """A zone of which only the letters are given. Its offset is None if they do not settle it."""

    letters: str

    def utcoffset(self, _: datetime | None) -> timedelta | None:
        hours = _HOURS_AHEAD.get(self.letters)
        return None if hours is None else timedelta(hours=hours)

    def dst(self, _: datetime | None) -> None:
        return None

    def tzname(self, _: datetime | None) -> str:
        return self.letters


def written_zone(letters: str | None, seconds_ahead: int | None) -> tzinfo | None:
    """The zone that a time gives by its offset, or else by its letters. None if it has neither."""
    if seconds_ahead is not None:
        return timezone(timedelta(seconds=seconds_ahead))
    return _LetteredZone(letters) if letters else None


def zone_named_in(text: str) -> tzinfo | None:
    """The zone in a heading such as "time (GMT)" or "Date EST", or after a time of day.

    >>> [str(zone_named_in(text)) for text in ("time_utc", "Time (GMT+1)", "14:30Z", "West")]
    ['UTC', 'UTC+01:00', 'UTC', 'None']
    """
    if offset := re.search(r"(?i)(?:utc|gmt|:\d\d) ?([+-])(0?\d|1[0-4]):?([0-5]\d)?(?!\d)", text):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        is_range_of_times = offset[0].startswith(":") and offset[1] == "-"  # As in 09:00-10:00.
        if not is_range_of_times:
            return timezone(ahead if offset[1] == "+" else -ahead)
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)
    if any(word.upper() in ("UTC", "GMT") for word in words) or re.search(r"\dZ$", text):
        return UTC
    return next((_LetteredZone(word) for word in words if word in _HOURS_AHEAD), None)


def is_utc(zone: tzinfo | None) -> bool:
    """Whether a zone is UTC itself. Letters such as WET are a place's own time, even at 0 hours."""
    return zone == UTC


def local_time(time: datetime, zone: tzinfo) -> datetime:
    """What the clocks of this zone show at a time that names its own zone."""
    if isinstance(time.tzinfo, _LetteredZone):
        time = time.replace(tzinfo=_settled(time.tzinfo, zone, time.year))
    return time.astimezone(zone).replace(tzinfo=None)


def _settled(lettered: _LetteredZone, zone: tzinfo, year: int) -> tzinfo:
    """What the letters mean. If ``zone`` itself uses them, as Chicago does CST, that settles it."""
    winter_and_summer = (datetime(year, month, 1, tzinfo=zone) for month in (1, 7))
    own_offsets = {day.tzname(): day.utcoffset() for day in winter_and_summer}
    offset = own_offsets.get(lettered.letters, lettered.utcoffset(None))
    if offset is None:
        raise Ambiguous(
            f"the letters {lettered.letters} do not say which time zone is meant, and {zone} does "
            "not use them. If the times are the shop's own, leave out --timezone. If not, write "
            "the zone as an offset, such as +05:30."
        )
    return timezone(offset)
