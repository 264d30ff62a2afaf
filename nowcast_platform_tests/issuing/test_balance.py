import shutil

import numpy as np
import polars as pl
import pytest

from nowcast_platform.core.months import parse_month
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import find_issue
from nowcast_platform_tests.eu_flows import FLOWS, update_balance
from nowcast_platform_tests.small_home import SMALL, ask, contents, publish, store, write_target

pytestmark = pytest.mark.slow

MONTH = "2025-03"
MARCH = parse_month(MONTH)


def run_flow(home, name, *models, edit=lambda text: text):
    target = write_target(home.path, edit(SMALL.replace("extra_eu_imports", name)), name)
    store(home, target, MONTH)
    return publish(home, target, MONTH, *models)


@pytest.fixture(scope="module")
def extra_eu(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("flows"))
    for name in ("extra_eu_exports", "extra_eu_imports"):
        run_flow(home, name)
    return home


@pytest.fixture
def home(extra_eu, tmp_path):
    return Home(shutil.copytree(extra_eu.path, tmp_path / "home"))


def figure(balance, scope, item):
    return (
        balance.read("balance").filter(scope=scope, item=item, series="EU27", month=MONTH).row(0, named=True)
    )


def total(home, name, table="adjusted"):
    return find_issue(home, name, MARCH).read(table).filter(series="EU27", month=MONTH).row(0, named=True)


def test_the_quarter_of_a_balance_is_the_change_in_exports_less_that_in_imports(home):
    rows = (
        update_balance(home, MARCH)
        .read("balance_quarter")
        .filter(series="EU27", quarter="2025-Q1", measure="value")
    )
    exports, imports, net = (
        rows.filter(item=item).row(0, named=True) for item in ("exports", "imports", "balance")
    )
    own = find_issue(home, "extra_eu_exports", MARCH).read("quarter").filter(series="EU27", measure="value")
    assert exports["growth_pct"] == pytest.approx(own["growth_pct"].item())
    assert exports["probability_of_fall"] == pytest.approx(own["probability_of_fall"].item(), abs=0.02)
    assert net["change"] == pytest.approx(exports["change"] - imports["change"])
    assert (net["growth_pct"], net["official_months"]) == (None, 1)


def test_two_flows_give_their_balance_and_name_what_is_missing(home):
    balance = update_balance(home, MARCH)
    exports, imports, net = (figure(balance, "extra_eu", item) for item in ("exports", "imports", "balance"))
    own = total(home, "extra_eu_exports")
    assert (
        exports["value"],
        exports["adjusted"],
        exports["adjusted_q0.975"],
        exports["growth_pct"],
    ) == pytest.approx(
        (
            own["unadjusted"],
            own["value"],
            own["q0.975"],
            total(home, "extra_eu_exports", "growth")["growth_pct"],
        )
    )
    assert net["value"] == pytest.approx(exports["value"] - imports["value"])
    widths = [row["q0.975"] - row["q0.025"] for row in (exports, imports, net)]
    assert (
        abs(widths[0] - widths[1]) < widths[2] < 0.95 * np.hypot(*widths[:2])
    )  # the world's shocks are shared
    assert set(balance.read("balance")["scope"]) == {"extra_eu"}
    assert balance.record.missing == ("intra_eu_exports", "intra_eu_imports")
    assert ask(home, "SELECT flow, flow_issue, note FROM balance_inputs ORDER BY 1")[1:3] == [
        ("extra_eu_imports", 1, None),
        ("intra_eu_exports", None, "it has no nowcast for 2025-03"),
    ]


def test_four_flows_add_up_in_a_new_edition_and_the_old_one_stays(home):
    first = update_balance(home, MARCH)
    stored = contents(home.store)
    assert update_balance(home, MARCH) == first
    assert contents(home.store) == stored

    run_flow(home, "intra_eu_exports", "naive")
    run_flow(home, "intra_eu_imports", "naive")
    balance = update_balance(home, MARCH)
    assert balance.record.made_from == tuple(f"{name}/2025-03.1" for name in FLOWS)
    world, extra, intra = (figure(balance, scope, "balance") for scope in ("world", "extra_eu", "intra_eu"))
    assert world["adjusted"] == pytest.approx(extra["adjusted"] + intra["adjusted"])
    assert world["q0.975"] is None  # naive gives no interval
    assert extra["q0.975"] == pytest.approx(figure(first, "extra_eu", "balance")["q0.975"])
    assert ask(home, "SELECT edition, count(DISTINCT scope) FROM balance GROUP BY 1") == [(2, 3)]
    assert ask(home, "SELECT count(DISTINCT edition) FROM all_balance") == [(2,)]


def test_flows_in_another_unit_or_of_other_countries_are_not_added_up(home):
    run_flow(home, "intra_eu_exports", "naive", edit=lambda text: f'unit = "tonnes"{text}')
    run_flow(home, "intra_eu_imports", "naive", edit=lambda text: text.replace(', "MT"', ""))
    balance = update_balance(home, MARCH)
    assert balance.read("balance").select(pl.col("series").unique().sort())["series"].to_list() == [
        "AT",
        "DE",
        "FR",
    ]
    assert balance.record.notes == (
        "The balance lacks intra_eu_exports: its unit is 'tonnes', not 'million euro'",
        "The balance leaves out EU27, MT, which the flows do not have in common",
    )


def test_a_month_with_no_flow_has_no_balance(home):
    assert update_balance(home, MARCH + 1) is None
