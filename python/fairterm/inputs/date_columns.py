"""A column as dates: written in full, as a month or year, as a count of days, or as a moment in some time zone."""

from datetime import date, timedelta

import polars as pl

from fairterm.core.errors import listing
from fairterm.inputs.cells import field
from fairterm.inputs.columns import TextColumns, recode
from fairterm.inputs.dates import DateOrder, has_short_year, middle_of_period, parse_date, part_of_year, proven_orders

_NUMBER = r"^-?\d+([.,]\d+)?$"
_YEARS = (1800, 2100)
_PLACEHOLDER = r"^(0+|-\d\d?|8{2,}|9{2,}|-9+)$"
_WITH_OFFSET = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$"
_IN_UTC = r"(Z|UTC|\+00(:?00)?)$"
_ORIGINS = {"Excel": date(1899, 12, 30), "SAS and Stata": date(1960, 1, 1), "R": date(1970, 1, 1)}


class DateColumns(TextColumns):
    def dates(self, name: str) -> pl.Series:
        if not self.has(name):
            return self.nulls(name, pl.Date())
        cells = self.table.frame[name]
        if cells.dtype in (pl.Date, pl.Datetime):
            dates = self._local_dates(name, cells)
            if not self.has_settings(name):
                return dates
            text = self.recoded(name, dates.cast(pl.String))
        else:
            text = self.quantities(name)
            self.note_marks(name, text, "a failed lookup left it", only="#n/a")
            is_as_written = (text == self.written(name)).fill_null(False)
            text = field(cells, "date").set(~is_as_written, None).fill_null(text).alias(name)
        if text.str.contains(r"^\d{4}-\d\d-\d\d$").all():
            dates = text.str.to_date("%Y-%m-%d", strict=False)
        else:
            dates = self._moments(name, text).fill_null(self._written_dates(name, text))
        if not self.is_stopped(name):
            cause = "is not a date. Correct it, or list it under `missing_values`."
            self.reject(name, "not_a_date", text.is_not_null() & dates.is_null(), cause)
        return dates

    def _local_dates(self, name: str, moments: pl.Series) -> pl.Series:
        """A moment falls on the date of its own time zone. One in UTC has usually lost that zone on the way."""
        zone = getattr(moments.dtype, "time_zone", None)
        if zone and self.source.time_zone:
            return moments.dt.convert_time_zone(self.source.time_zone).dt.date()
        if zone not in ("UTC", "Etc/UTC"):
            return moments.dt.date()
        seconds = (moments.drop_nulls().dt.time().cast(pl.Int64) // 10**9).to_numpy()
        remedy = "Set `time_zone` to the zone in which the dates were recorded, such as Europe/Berlin, or to UTC."
        is_midnight_in_the_east = (seconds >= 11 * 3600) & (seconds % 900 == 0)
        if (
            is_midnight_in_the_east.any()
            and (is_midnight_in_the_east | (seconds == 0)).all()
            and (seconds != 12 * 3600).any()
        ):
            cause = f"looks like a midnight east of Greenwich, which is still the day before in UTC. {remedy}"
            self.reject(name, "unknown_time_zone", moments.is_not_null(), cause)
        elif seconds.any():
            self.note(name, "utc_assumed", f"the times in {name!r} take their dates in UTC. {remedy}")
        return moments.dt.date()

    def _moments(self, name: str, text: pl.Series) -> pl.Series:
        """The dates of cells with an offset from UTC, unless the date as written is the local one."""
        zoned = text.set(~text.str.contains(_WITH_OFFSET), None)
        if not zoned.count() or not (self.source.time_zone or zoned.str.contains(_IN_UTC).all()):
            return self.nulls(name, pl.Date())
        iso = zoned.str.replace(" ?(Z|UTC)$", "+00").str.replace("T", " ").str.replace(r" ([+-][\d:]+)$", "$1")
        return self._local_dates(name, iso.str.to_datetime("%Y-%m-%d %H:%M:%S%.f%#z", strict=False, time_zone="UTC"))

    def _written_dates(self, name: str, text: pl.Series) -> pl.Series:
        text = text.str.replace(r"^(-?\d+)[.,]0+$", "$1")
        numbers = text.set(~text.str.contains(_NUMBER), None).str.replace(",", ".").cast(pl.Float64)
        if text.str.contains(r"^\d{8}$").any() or self.source.date_order in ("dmy", "mdy"):
            # As a number, the first day or month has lost its zero.
            text = text.str.replace(r"^([1-9]\d\d(?:18|19|20)\d\d)$", "0$1")
        is_placeholder = text.str.contains(_PLACEHOLDER)
        counts = numbers.set(is_placeholder | text.str.contains(r"^\d{8}"), None)
        years = counts.set(~counts.is_between(*_YEARS), None)
        # One slip among years with decimals is no date, and does not make them all counts of days.
        is_mostly_years = 2 * years.count() > counts.count() and (years != years.floor()).any()
        if counts.count() and (years.count() == counts.count() or is_mostly_years):
            dates, is_read = self._years(name, years), counts.is_not_null()
        elif counts.count() and (self.source.date_origin or (counts.abs() < 100_000).all()):
            is_read = numbers.is_not_null() & ~text.str.contains(r"^\d{8}")
            dates = self._day_counts(name, numbers.set(~is_read, None))
        elif self.source.date_origin and numbers.count() == text.count() == is_placeholder.sum():
            return self._day_counts(name, numbers)
        else:
            dates, is_read = self.nulls(name, pl.Date()), text.is_null()
        if (stands_in := is_placeholder & ~is_read).any():
            mark = text.filter(stands_in)[0]
            cause = (
                f"is no date. If it stands for none, set {recode(name, mark, 'null')}; "
                f"missing_values: [{mark}] would blank it in every column of the file."
            )
            self.reject(name, "not_a_date", stands_in, cause)
        return dates.fill_null(self._spelled_dates(name, text.set(is_read | is_placeholder, None)))

    def _years(self, name: str, years: pl.Series) -> pl.Series:
        if (years == years.floor()).all():
            self.note(name, "dates_approximated", f"{name!r} holds years, and each is read as its 1 July.")
            dates = {year: date(int(year), 7, 1) for year in years.drop_nulls().unique()}
        else:
            self.note(name, "decimal_years", f"{name!r} holds years with decimals, so 2000.5 is read as mid-2000.")
            dates = {year: part_of_year(year) for year in years.drop_nulls().unique()}
        return years.replace_strict(dates, default=None, return_dtype=pl.Date)

    def _day_counts(self, name: str, counts: pl.Series) -> pl.Series:
        if self.source.date_origin is None:
            first = timedelta(min(max(counts.drop_nulls()[0], -99_999), 99_999))
            choices = ", ".join(f"{origin} for {tool} ({origin + first})" for tool, origin in _ORIGINS.items())
            cause = f"is a number. If it counts days, set the `date_origin` that gives the right date: {choices}."
            self.reject(name, "day_count", counts.is_not_null(), cause)
            return self.nulls(name, pl.Date())
        days = counts.floor() + (self.source.date_origin - date(1970, 1, 1)).days
        return days.set(days.abs() > 3e6, None).cast(pl.Int32).cast(pl.Date)

    def _spelled_dates(self, name: str, text: pl.Series) -> pl.Series:
        written, latest_year = text.drop_nulls().unique(maintain_order=True).to_list(), self.source.latest_year
        periods = {each: middle for each in written if (middle := middle_of_period(each))}
        if latest_year or any(each.isdigit() and len(each) == 6 and each not in periods for each in written):
            # Six digits are a year and a month only if they cannot be a date with a short year.
            periods = {each: middle for each, middle in periods.items() if not each.isdigit()}
        if periods:
            example, middle = next(iter(periods.items()))
            message = f"{name!r} gives no day, so each period is read as its middle: {example!r} as {middle}."
            self.note(name, "dates_approximated", message)
        written = [each for each in written if each not in periods]
        if short := [each for each in written if has_short_year(each) and latest_year is None]:
            cause = "has a two-digit year. Set `latest_year` to the latest year that one can mean, and `date_order`."
            self.reject(name, "two_digit_year", text.is_in(short), cause)
        order = self.source.date_order or self._date_order(name, text, written)
        dates = periods | {each: parse_date(each, order, latest_year) for each in written}
        return text.replace_strict(dates, default=None, return_dtype=pl.Date)

    def _date_order(self, name: str, text: pl.Series, written: list[str]) -> DateOrder:
        """Day or month first, as the column proves, or else the file's other dates."""
        year = self.source.latest_year
        ambiguous = [each for each in written if parse_date(each, "dmy", year) != parse_date(each, "mdy", year)]
        if not ambiguous:
            return "dmy"
        others = (self.written(other) for other in self.table.frame.columns if other.endswith("date"))
        proofs = proven_orders(written) or proven_orders(
            each for other in others for each in other.drop_nulls().unique()
        )
        if len(proofs) == 1:
            return next(iter(proofs))
        cause = "could have the day or the month first. Set `date_order` to dmy or mdy."
        if proofs:
            cause = f"is among dates in both orders ({listing(proofs.values())}). Write all dates one way."
        self.reject(name, "ambiguous_date", text.is_in(ambiguous), cause)
        return "dmy"
