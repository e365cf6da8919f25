"""Times, durations and counts as sacct prints them, or as a spreadsheet or pandas saved them."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

from halfbatch._support.text import clock_seconds

UNSET = {"", "unknown", "none", "nan", "nat", "na", "n/a", "null"}
_WRITTEN = re.compile(
    r"(.{6,30}?)[T, -]+(\d\d?)[:.](\d\d)(?:[:.](\d\d))?\s*(?:([AP])\.?M\.?)?"
)


class Clock:
    """Reads times as epoch seconds, negative if not set. Those without a zone are taken as UTC."""

    def __init__(self, day_first: bool) -> None:
        self._day_first = day_first
        self.order_mattered = self._serial = False

    def __call__(self, text: str) -> float:
        if text.lower() in UNSET:
            return -1
        if text[4:5] == "-" and len(text) > 10:  # a date alone has lost its time of day
            with suppress(ValueError):
                moment = datetime.fromisoformat(text)
                return (
                    moment if moment.tzinfo else moment.replace(tzinfo=UTC)
                ).timestamp()
        # A spreadsheet counts days from 1900. Only the fractions tell those from epoch seconds.
        self._serial |= bool(re.fullmatch(r"\d{5}[.,]0*[1-9]\d*", text))
        if self._serial and re.fullmatch(r"\d{5}([.,]\d+)?", text):
            return round((float(text.replace(",", ".")) - 25569) * 86400)
        if re.fullmatch(r"\d{1,11}(\.0+)?", text):
            return float(text)
        if match := _WRITTEN.fullmatch(text.upper()):
            self.order_mattered |= bool(re.match(r"\d\d?\W+\d\d?\W", text))
            hour, minute, second = (int(part or 0) for part in match.groups()[1:4])
            hour = hour % 12 + 12 * (match[5] == "P") if match[5] else hour
            day = _midnight(match[1], self._day_first)
            if day is not None and hour < 24 and minute < 60 and second <= 60:
                return day + (hour * 60 + minute) * 60 + second
        raise ValueError(
            f"cannot read {text[:40]!r} as a date and time; export again with SLURM_TIME_FORMAT=%s"
        )


@lru_cache(4096)
def _midnight(date: str, day_first: bool) -> float | None:
    words = " ".join(re.findall(r"\w+", date))
    for order in (
        "%d %m" if day_first else "%m %d",
        "%d %b",
        "%d %B",
        "%b %d",
        "%B %d",
    ):
        for layout in (f"{order} %Y", f"{order} %y", "%Y %m %d"):
            with suppress(ValueError):
                return datetime.strptime(words, layout).replace(tzinfo=UTC).timestamp()
    return None


def duration(text: str, column: str) -> float:
    """Seconds, from Slurm's [D-]HH:MM:SS or MM:SS, or pandas's "1 days 02:00:00"."""
    if (seconds := clock_seconds(re.sub(r" days?,? ", "-", text))) is None:
        raise ValueError(f"cannot read {column} {text[:40]!r}")
    return seconds


def count(text: str, column: str) -> float:
    if text.isdecimal() and len(text) < 16:
        return int(text)
    # 1,860 has thousands, as a count is whole. But 1,000 and 1.000 may be one or a thousand.
    if re.fullmatch(r"[1-9]\d{0,2}([,.'’\s]\d{3}){1,3}", text) and text[-4:] not in (
        ",000",
        ".000",
    ):
        return int(re.sub(r"\D", "", text))
    number = text.upper().replace(",", ".")
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?(?:E\+?\d\d?)?)([KM]?)", number)
    if not match or (
        not match[2] and (float(number) % 1 or re.search(r"\.\d{3}$", number))
    ):
        raise ValueError(f"cannot read {column} {text[:40]!r} as a whole number")
    return round(float(match[1]) * {"": 1, "K": 1024, "M": 1024**2}[match[2]])
