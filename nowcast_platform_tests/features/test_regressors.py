import numpy as np
import polars as pl

from nowcast_platform.core.months import parse_month
from nowcast_platform.intake.supply import import_path
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.targets.catalog import load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform_tests.real_data import EU_TRADE, needs_real_data, workbook_panel
from nowcast_platform_tests.small_home import SMALL, small_home, store

MARCH = parse_month("2025-03")
EXPORTS = SMALL.replace("extra_eu_imports", "extra_eu_exports")


@needs_real_data
def test_the_raw_file_and_the_weights_give_the_published_workbook(tmp_path):
    home, target, folder = Home(tmp_path), load_target("intra_eu_exports"), EU_TRADE / "intra_eu_exports/Data"
    import_path(home, target, folder / "2024-12/raw_data_2024-12-27.csv")
    import_path(home, target, folder / "intra_export_trade_weights.xlsx")
    built = Timeline(home, target).known(parse_month("2024-12")).panel
    published = workbook_panel("intra_eu_exports", "2024-12")
    assert set(built.regressors) == set(published.regressors) == {"y_star", "er_star", "rel_dp", "imp_reg"}
    for name, values in published.regressors.items():
        np.testing.assert_allclose(built.regressors[name], values, rtol=0, atol=1e-9, err_msg=name)


def known_after(path, edit):
    home, target = small_home(path, text=EXPORTS)
    store(home, target, "2025-03", edit)
    return Timeline(home, target).known(MARCH)


def test_one_country_that_publishes_early_changes_no_regressor(tmp_path):
    def only_germany_has_january(rows):
        return rows.remove(pl.col("series") != "DE", variable="production", month="2025-01")

    early = known_after(tmp_path / "early", only_germany_has_january)
    usual = known_after(tmp_path / "usual", lambda rows: rows.remove(variable="production", month="2025-01"))
    np.testing.assert_array_equal(early.panel.regressors["y_star"], usual.panel.regressors["y_star"])


def test_a_partner_without_an_index_is_left_out_and_named(tmp_path):
    known = known_after(tmp_path, lambda rows: rows.remove(variable="production", series="KR"))
    assert np.isfinite(known.panel.regressors["y_star"]).all()
    assert any("renormalised" in note and "KR" in note for note in known.regressor_notes)


def test_gaps_are_reported_and_shift_nothing(tmp_path):
    known = known_after(tmp_path, lambda rows: rows.remove(series="FR", month="2023-05"))
    assert np.flatnonzero(np.isnan(known.panel.values[2])).tolist() == [
        parse_month("2023-05") - known.panel.start
    ]
    assert any("no value for FR 2023-05" in note for note in known.notes)
    assert any("prices has gaps" in note and "FR" in note for note in known.regressor_notes)
