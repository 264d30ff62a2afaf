"""Fills the templates of the report and the site. Everything is escaped, so a user's text stays text."""

import re
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup, escape

from nowcast_platform.publishing.report import inputs, names, numbers, sentences
from nowcast_platform.publishing.report.charts import Chart
from nowcast_platform.reference.names import with_article

_FILTERS: Sequence[Callable[..., Any]] = (
    numbers.percent,
    numbers.points,
    numbers.digits,
    numbers.p_value,
    numbers.month_name,
    numbers.day_name,
    numbers.period_name,
    numbers.joined,
    numbers.counted,
    names.capitalised,
    names.model_term,
    names.series_name,
    with_article,
    names.plain_note,
    inputs.mentioning,
)
_FUNCTIONS: Sequence[Callable[..., Any]] = (
    numbers.change_pct,
    names.input_term,
    sentences.amount_in_words,
    sentences.growth_clause,
    sentences.revision,
    sentences.day_of_the_data,
    sentences.official_release,
)


def rendered(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(content)


def chart_svg(chart: Chart, title: str) -> str:
    """Returns the chart as a picture of its own."""
    return rendered("shared/picture.svg", chart=chart, title=title)


@cache
def design_checksum() -> int:
    """Returns a checksum that changes with the templates and the code that fills them."""
    package = Path(__file__).parents[1]
    files = sorted(path for path in package.rglob("*.*") if path.suffix in (".py", ".html", ".css", ".js"))
    return zlib.crc32(b"".join(path.read_bytes() for path in files))


def _unbroken(sentence: str) -> Markup:
    """Returns the text with no place for a line break between an amount's sign and its currency."""
    return Markup(
        re.sub(r"[+\N{MINUS SIGN}][€$£][\w.,]+", r'<span class="whole">\g<0></span>', str(escape(sentence)))
    )


class _CompiledTemplates(FileSystemBytecodeCache):
    """This cache keeps compiled templates as Python keeps its own, since compiling is slower than drawing."""

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("nowcast_platform.publishing"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_CompiledTemplates(str(Path(__file__).with_name("__pycache__"))),
    )
    environment.filters |= {function.__name__: function for function in _FILTERS} | {
        "unit_of": numbers.Unit.of,
        "unbroken": _unbroken,
    }
    environment.globals |= {function.__name__: function for function in _FUNCTIONS}
    return environment
