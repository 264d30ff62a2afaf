"""The opening of a release: its heading, and two or three plain sentences."""

import re

from nowcast_platform.publishing.report.numbers import month_name
from nowcast_platform.publishing.report.sentences import amount_in_words, growth_clause, more_or_less
from nowcast_platform.publishing.report.story import Story
from nowcast_platform.publishing.site.trade import WHOLE, Item, Trade
from nowcast_platform.reference.names import with_article


def heading(trade: Trade) -> str:
    """Returns the heading for the front page."""
    first, balance = trade.leading[0], trade.leading[-1].story
    month = month_name(first.story.month)
    if trade.scope:
        subject = trade.edition.bulletin.scopes[trade.scope].named("trade")
        return f"{subject} {_side(balance.now.value)} estimated at {_size(balance)} in {month}"
    return f"{first.label} estimated at {_amount(first.story)} in {month}"


def opening(trade: Trade) -> str:
    return " ".join(_of_a_balance(trade, trade.scope) if trade.scope else _of_items(trade.leading))


def _of_a_balance(trade: Trade, scope: str) -> list[str]:
    exports, imports, balance = (item.story for item in trade.leading)
    bulletin = trade.edition.bulletin
    who = (trade.place == WHOLE and bulletin.total.replace("{count} ", "")) or with_article(exports.name)
    whither = f" {bulletin.scopes[scope].destination}".rstrip()
    return [
        f"In {month_name(exports.month)} {who} exported goods worth an estimated {_amount(exports)}"
        f"{whither}{growth_clause(exports)}.",
        f"Imports were {_amount(imports)}{_growth_after(exports, imports)}.",
        _of_the_difference(balance),
    ]


def _of_the_difference(balance: Story) -> str:
    side, year_before = _side(balance.now.value), balance.values.get(balance.month - 12)
    sentence = f"That leaves a {side} of {_size(balance)}"
    if balance.now.may_be_zero:
        sentence += f" (a {_side(-balance.now.value)} is possible)"
    if year_before:
        then = "" if _side(year_before.value) == side else f"a {_side(year_before.value)} of "
        sentence += f", against {then}{balance.unit.short(abs(year_before.value))} a year earlier"
    return f"{sentence}."


def _of_items(items: list[Item]) -> list[str]:
    first, *others = items
    lead, month = first.story, month_name(first.story.month)
    return [
        f"{_subject(first)} {_amount(lead)} in {month}{growth_clause(lead)}.",
        *(f"{_subject(it)} {_amount(it.story)}{_growth_after(lead, it.story)}." for it in others),
    ]


def _growth_after(first: Story, story: Story) -> str:
    """Returns the growth in words, to follow a first sentence that has said what is adjusted for."""
    if first.grown("month") and (growth := story.grown("month")):
        return f", {more_or_less(growth, f'in {month_name(story.month - 1, year=False)}')} on the same basis"
    return growth_clause(story)


def _subject(item: Item) -> str:
    """Returns the subject. A user's title may be singular or plural, so no verb has to agree with it."""
    if re.search(r"^(ex|im)ports of |(ex|im)ports$", item.label.lower()):
        return f"{item.label} are estimated at"
    return f"The estimate for “{item.label}” is"


def _amount(story: Story) -> str:
    return amount_in_words(story.unit, story.now.value)


def _size(balance: Story) -> str:
    return amount_in_words(balance.unit, abs(balance.now.value))


def _side(balance: float) -> str:
    return "surplus" if balance >= 0 else "deficit"
