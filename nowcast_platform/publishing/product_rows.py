"""Names a product issue's figures: its totals, and the chapters that drive each country's own."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.core.panel import KEY_SEPARATOR, PRODUCT_KEYS, TOTAL
from nowcast_platform.reference.countries import REST_OF, SIDES, WORLD, is_world, matching_name
from nowcast_platform.reference.names import GROUPS_IN_A_SENTENCE, built_in_name
from nowcast_platform.warehouse.issues import Issue

ROUTE = ["reporter", "flow"]
CHAPTER = pl.col("product").str.slice(0, 2).alias("chapter")
_LONGEST_NAME, _CHAPTERS_OF_ALL_GOODS = 60, 80
_SMALL_NUMBERS = ("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


@dataclass(frozen=True)
class Names:
    """These are the names of an issue's codes. An issue without the table `names` gets the built-in ones."""

    stored: dict[tuple[str, str], str]

    @classmethod
    def of(cls, issue: Issue) -> "Names":
        rows = issue.read("names").select("dimension", "code", "name").iter_rows()
        return cls({(dimension, code): name for dimension, code, name in rows})

    def whole(self, dimension: str, code: str) -> str:
        return self.stored.get((dimension, code)) or built_in_name(dimension, code)

    def short(self, dimension: str, code: str) -> str:
        """Returns the start of a name. The legal texts are very long, and say what matters first."""
        name = self.whole(dimension, code)
        name = name.capitalize() if name.isupper() and dimension == "product" and name != code else name
        if len(name) <= _LONGEST_NAME:
            return name
        return re.sub(r"[\s,;(]+\S*$", "", name[:_LONGEST_NAME]) + "\N{HORIZONTAL ELLIPSIS}"

    def added_to(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Returns the rows with a column `<dimension>_name` for each of their key columns."""
        return rows.with_columns(
            pl.col(name)
            .replace({code: self.whole(name, code) for code in rows[name].drop_nulls().unique()})
            .alias(f"{name}_name")
            for name in ("reporter", "partner", "product")
            if name in rows.columns
        )

    def route(self, reporter: str | None, flow: str, partners: Iterable[str], goods: str = "") -> str:
        """Returns what a total covers, as in `Germany's exports to four partners`."""
        trade = (
            f"{flow.lower()}s{goods} {'to' if flow == 'Export' else 'from'} {self._coverage(set(partners))}"
        )
        if not reporter:
            return trade[0].upper() + trade[1:]
        name = self.short("reporter", reporter)
        return f"{name}'{'s' * (not name.endswith('s'))} {trade}"

    def _coverage(self, partners: set[str]) -> str:
        has_both_sides = all(partners & {side, REST_OF[side]} for side in SIDES)
        if len(partners) == 1:
            (partner,) = partners
            return (
                "the world"
                if is_world(partner)
                else GROUPS_IN_A_SENTENCE.get(partner) or self.short("partner", partner)
            )
        if has_both_sides or REST_OF[WORLD] in partners:
            return "the world"
        return f"{_in_words(len(partners))} partners"


def _in_words(count: int) -> str:
    return _SMALL_NUMBERS[count - 2] if count <= 10 else f"{count:,}"


def _goods(rows: pl.DataFrame) -> str:
    """Returns the words for the goods that the series cover, or nothing if that is about all goods."""
    codes = rows.filter(~pl.col("is_total"))["product"].unique()
    if codes.str.slice(0, 2).n_unique() >= _CHAPTERS_OF_ALL_GOODS:
        return ""
    return f" of {_in_words(len(codes))} products" if len(codes) > 1 else f" of HS {codes[0]}"


def with_product_keys(rows: pl.DataFrame, issue: Issue) -> pl.DataFrame:
    parts, places = pl.col("series").str.split(KEY_SEPARATOR), enumerate(PRODUCT_KEYS, -len(PRODUCT_KEYS))
    keys = {name: parts.list.get(at, null_on_oob=True) for at, name in places}
    keys["reporter"] = keys["reporter"].fill_null(pl.lit(issue.target.reporter, pl.String))
    return rows.with_columns(**keys)


def month_rows(issue: Issue) -> pl.DataFrame:
    """Returns the headline model's rows for the month. `value` adds up, and `before` is a year earlier."""
    rows = issue.read("nowcasts", issue.headline_model).filter(month=format_month(issue.month))
    before = (
        issue.read("history").filter(month=format_month(issue.month - 12)).select("series", before="value")
    )
    rows = with_product_keys(rows, issue).join(before, on="series", how="left", maintain_order="left")
    return rows.with_columns(value=pl.coalesce("value_reconciled", "value"), low="q0.025", high="q0.975")


def sums_by(rows: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Returns the sums of all goods by those keys of `month_rows`, each with its interval if it has one."""
    own = rows.filter("is_total", (pl.col("partner") == TOTAL) == ("partner" not in keys), product=TOTAL)
    return (
        rows.filter(~pl.col("is_total"))
        .group_by(keys, maintain_order=True)
        .agg(pl.col("value", "before").sum(), partners=pl.col("partner").unique())
        .join(own.select(*keys, "low", "high"), on=keys, how="left", nulls_equal=True)
        .with_columns(
            change_pct=pl.when(pl.col("before") > 0).then(100 * (pl.col("value") / pl.col("before") - 1))
        )
        .sort("value", *keys, descending=True)
    )


def named_totals(issue: Issue) -> pl.DataFrame:
    """Returns name, value, low, high and change_pct of each reporter and flow, largest first."""
    names, rows = Names.of(issue), month_rows(issue)
    totals, goods = sums_by(rows, *ROUTE), _goods(rows)
    routes = totals.select(*ROUTE, "partners").iter_rows()
    titles = [names.route(reporter, flow, partners, goods) for reporter, flow, partners in routes]
    return totals.select(pl.Series("name", titles), *ROUTE, "value", "low", "high", "change_pct")


def product_sheets(issue: Issue, rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Returns the exported rows with their names, and the month by chapter."""
    names, parts = Names.of(issue), month_rows(issue).filter(~pl.col("is_total"))
    groups = parts.group_by(*ROUTE, CHAPTER.alias("product"))
    sums = groups.agg(pl.sum("value"), a_year_before=pl.sum("before"))
    sums = names.added_to(sums.sort(*ROUTE, "value", "product", descending=[False, False, True, False]))
    columns = ["reporter", "reporter_name"] * (not sums["reporter"].has_nulls())
    columns += ["flow", "product", "product_name", "value", "a_year_before"]
    return {"nowcasts": names.added_to(rows), "chapters": sums.select(columns)}


def chapter_drivers(issue: Issue) -> pl.DataFrame:
    """Returns the chapters behind each country's own nowcast, largest change on the year first.

    `points` add up to the country's growth on the year, in per cent.
    """
    route, names = [*ROUTE, "partner"], Names.of(issue)
    used = issue.read("country_nowcasts").filter(month=format_month(issue.month))
    chapters = (
        month_rows(issue)
        .filter(~pl.col("is_total"))
        .join(used.select(*route, "from_target", "from_issue"), on=route, maintain_order="left")
        .group_by("from_target", "from_issue", "reporter", CHAPTER, maintain_order=True)
        .agg(pl.col("value", "before").sum())
        .with_columns(change=pl.col("value") - pl.col("before"))
    )
    whole = pl.sum("before").over("from_target", "reporter")
    return chapters.select(
        "from_target",
        "from_issue",
        pl.col("reporter").replace({code: matching_name(code) for code in used["reporter"]}).alias("series"),
        "chapter",
        pl.col("chapter")
        .replace({c: names.short("product", c) for c in chapters["chapter"].unique()})
        .alias("name"),
        *("value", "before", "change"),
        points=pl.when(whole > 0).then(100 * pl.col("change") / whole),
    ).sort(pl.col("change").abs(), descending=True, maintain_order=True)
