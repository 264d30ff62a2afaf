"""Each asset leaves tables that can be queried, and Dagster can tell which assets are out of date."""

import dagster as dg
import pytest

from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.orchestration.settings import run_config
from nowcast_platform.warehouse.issues import issues
from nowcast_platform_tests.small_home import SMALL, ask, publish, scaled, small_home, store

pytestmark = pytest.mark.slow

WITH_TRAMO = SMALL.replace('models = ["naive", ', 'models = ["tramo_mv1", "naive", ')


class Platform:
    """Each call is a run of its own, as from the UI."""

    def __init__(self, home, target):
        self.job = definitions_of(home, [target], fetching=False).resolve_job_def("nowcast_small")
        self.instance, self.versions = dg.DagsterInstance.ephemeral(), {}

    def materialise(self, *names):
        """Returns the assets whose data version has changed."""
        result = self.job.execute_in_process(
            run_config=run_config("cached"),
            instance=self.instance,
            partition_key="2025-03",
            asset_selection=[dg.AssetKey(["small", name]) for name in names] or None,
        )
        made = [event.materialization for event in result.get_asset_materialization_events()]
        before = self.versions
        self.versions = before | {m.asset_key.path[-1]: m.tags["dagster/data_version"] for m in made}
        return {name for name in self.versions if self.versions[name] != before.get(name)}


@pytest.fixture
def small(tmp_path):
    return small_home(tmp_path / "home", "2025-03", text=WITH_TRAMO)


def test_a_stage_can_be_queried_before_anything_is_published(small):
    home, platform = small[0], Platform(*small)
    platform.materialise("vintage", "trade_weights", "regressors", "baselines")
    assert ask(home, "SELECT count(*) > 0 FROM draft_trade_weights") == [(True,)]
    assert ask(home, "SELECT count(DISTINCT series) FROM draft_regressors") == [(4,)]
    assert ask(home, "SELECT DISTINCT model FROM draft_nowcasts ORDER BY 1") == [
        ("naive",),
        ("seasonal_naive",),
    ]
    assert ask(home, "FROM nowcasts") == []


def test_versions_follow_content_and_the_stale_assets_alone_give_a_whole_run(small, tmp_path):
    (home, target), platform = small, Platform(*small)
    everything = platform.materialise()
    new_rate = scaled(1.02, variable="exchange_rate", series="US", month="2025-02")
    store(home, target, "2025-03", new_rate)
    assert platform.materialise("vintage") == {"vintage"}
    changed = platform.materialise(*everything - {"vintage", "trade_weights", "balance", "site"})
    assert {"regressors", "tramo", "nowcasts"} <= changed
    assert "baselines" not in changed

    other, _ = small_home(tmp_path / "other", text=WITH_TRAMO)
    store(other, target, "2025-03", new_rate)
    whole = publish(other, target, "2025-03").read("nowcasts")
    assert issues(home, "small")[-1].read("nowcasts").drop("issue").equals(whole.drop("issue"))
