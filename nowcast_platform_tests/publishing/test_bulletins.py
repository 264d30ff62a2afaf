"""The balance and the site follow from the bulletins that are on."""

import re

import pytest

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.orchestration.ending import publish_site
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.switched_on import targets_on
from nowcast_platform_tests.small_home import SMALL, ask, publish, store, write_target

OWN = 'unit = "million US dollars"\nmodels = ["naive", "seasonal_naive"]\n[indicators.target]'
KOREA = 'title = "Korean trade"\ncredit = "The customs service"\nexports = "exports"\nimports = "imports"'


def with_bulletin(path, text=KOREA, settings='bulletins = ["korea"]'):
    for name in ("exports", "imports"):
        write_target(path, f'title = "{name.title()}"\n{OWN}', name)
    (path / "bulletins").mkdir()
    (path / "bulletins/korea.toml").write_text(text)
    (path / "settings.toml").write_text(settings)
    return Home(path)


@pytest.mark.slow
def test_a_home_shows_its_own_bulletin_alone_and_then_beside_another(tmp_path, nowcast):
    home = with_bulletin(tmp_path / "home")
    for name, level in {"exports": 50_000, "imports": 48_000}.items():
        rows = [
            f"KR,{2019 + at // 12}-{at % 12 + 1:02d},{level + 10 * at + 99 * (at % 5)}" for at in range(72)
        ]
        (tmp_path / "flow.csv").write_text("\n".join(["series,month,value", *rows]))
        nowcast("import", tmp_path / "flow.csv", "--target", name)
    nowcast("run", "--month", "2025-03")  # their newest vintage is February's
    site = home.path / "published/site"
    front = (site / "index.html").read_text(encoding="utf-8")
    assert all(
        words in front for words in ("Korean trade", "Trade surplus estimated at $2.0bn", "customs service")
    )
    for page in site.rglob("*.html"):
        assert not re.search(r"\bEU\b|\beuro|€", page.read_text(encoding="utf-8")), page

    (home.path / "settings.toml").write_text('bulletins = ["korea", "eu"]')
    store(home, target := write_target(home.path, SMALL, "extra_eu_imports"), "2025-03")
    publish(home, target, "2025-03")
    publish_site(home)
    assert 'href="eu/index.html"' in (site / "index.html").read_text(encoding="utf-8")
    report = (site / "eu/reports/extra_eu_imports/2025-03-1.html").read_text(encoding="utf-8")
    assert 'href="../../../index.html">Korean trade' in report
    assert ask(home, "SELECT DISTINCT bulletin, edition FROM balance ORDER BY 2") == [("korea", 1), ("eu", 2)]


def test_the_settings_switch_built_in_targets_off(tmp_path):
    assert "extra_eu_imports" in targets_on(Home(tmp_path))
    assert targets_on(with_bulletin(tmp_path)) == ["exports", "imports"]


@pytest.mark.parametrize(
    ("text", "settings", "said"),
    [
        (KOREA, 'bulletins = ["corea"]', "settings.toml: bulletins: there is no 'corea'"),
        ('exports = "sales"', "", "korea.toml: there is no target 'sales'"),
        ('[scopes.asia]\nexports = "exports"', "", "korea.toml: lead must name one of the scopes: asia"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, settings, said):
    with pytest.raises(NowcastError, match=said):
        targets_on(with_bulletin(tmp_path, text, settings))
