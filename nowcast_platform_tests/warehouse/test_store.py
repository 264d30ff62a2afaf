import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowcast_platform.core.errors import DamageError, NowcastError
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.tables import TABLES
from nowcast_platform.warehouse.vintages import add_vintages, vintages
from nowcast_platform_tests.small_home import contents


def observations(*values):
    months = [f"2024-{number:02d}" for number in range(1, len(values) + 1)]
    return pl.DataFrame(
        {"variable": "target", "series": "AT", "month": months, "value": values}, strict=False
    )


def snapshot(*values, month=12 * 2025):
    return Snapshot("a test", month, {"observations": observations(*values)})


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=12), st.integers(0, 99))
def test_the_hash_ignores_the_order_of_rows_and_columns_but_no_value(values, seed):
    table = observations(*values)
    shuffled = table.sample(fraction=1, shuffle=True, seed=seed).select(reversed(table.columns))
    changed = observations(*values[:-1], values[-1] * (1 + 1e-15) + 1e-300 * (abs(values[-1]) < 1e-290))
    assert store.content_hash({"t": table}) == store.content_hash({"t": shuffled})
    assert store.content_hash({"t": table}) != store.content_hash({"t": changed})


def test_the_same_content_twice_adds_nothing(tmp_path):
    home = Home(tmp_path)
    (first,) = add_vintages(home, "t", [snapshot(1.0, 2.0)])
    before = contents(tmp_path)
    (again,) = add_vintages(home, "t", [snapshot(1.0, 2.0)])
    assert (first.outcome, again.outcome) == ("stored", "already held")
    assert contents(tmp_path) == before


def test_a_source_that_goes_back_to_old_content_makes_it_the_newest_again(tmp_path):
    home = Home(tmp_path)
    ids = [add_vintages(home, "t", [snapshot(value)])[0].vintage.id for value in (1.0, 2.0, 1.0)]
    assert [vintage.id for vintage in vintages(home, "t")] == ids[1:]
    assert vintages(home, "t")[-1].entry.read("observations")["value"].to_list() == [1.0]


def test_a_batch_with_one_bad_member_stores_none(tmp_path):
    home, twice = Home(tmp_path), pl.concat([observations(1.0), observations(2.0)])
    with pytest.raises(ValueError, match="two rows with the same"):
        add_vintages(home, "t", [snapshot(1.0), Snapshot("a test", 1, {"observations": twice})])
    assert vintages(home, "t") == []


def test_columns_are_stored_by_name_not_position():
    swapped = pl.DataFrame(
        {
            "imports": 2.0,
            "exports": 1.0,
            "partner": "DE",
            "reporter": "AT",
            "year": 2024,
            "vintage": "v",
            "target": "t",
        }
    )
    assert TABLES["bilateral_trade"].conform(swapped).row(0) == ("t", "v", 2024, "AT", "DE", 1.0, 2.0)


@pytest.mark.parametrize("harm", ["flip", "truncate", "delete", "lose the hashes"])
def test_damage_is_found_and_named(tmp_path, harm):
    entry = add_vintages(Home(tmp_path), "t", [snapshot(1.0, 2.0)])[0].vintage.entry
    file = (
        entry.path / "SHA256SUMS" if harm == "lose the hashes" else entry.contents.of("observations")[0].path
    )
    content = file.read_bytes()
    if harm in ("flip", "truncate"):
        file.write_bytes(content[:40] + (bytes([content[40] ^ 1]) + content[41:]) * (harm == "flip"))
    else:
        file.unlink()
    with pytest.raises(DamageError, match=rf"{file.name} is (damaged|missing)"):
        store.Entry(entry.path).read("observations")
    assert any(str(file) in text for text in store.damage_in([store.Entry(entry.path)]))


def test_any_flipped_byte_in_the_checksums_is_blamed_on_them_and_one_in_a_record_is_not(tmp_path):
    folder = add_vintages(Home(tmp_path), "t", [snapshot(1.0, 2.0)])[0].vintage.entry.path
    for file, step in ((folder / "SHA256SUMS", 1), (folder / "vintages.parquet", 500)):
        sound = file.read_bytes()
        for at in range(0, len(sound), step):
            file.write_bytes(sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :])
            (message,) = store.damage_in([store.Entry(folder)])
            assert message.startswith(f"{file} is damaged")
        file.write_bytes(sound)


def test_simulated_and_real_data_never_share_a_home(tmp_path):
    add_vintages(Home(tmp_path), "t", [snapshot(1.0)])
    with pytest.raises(NowcastError, match="never share a home"):
        add_vintages(Home(tmp_path, simulated=True), "t", [snapshot(2.0)])
    assert len(vintages(Home(tmp_path), "t")) == 1


def test_only_the_last_of_a_month_in_a_delivery_is_put_back_in_use(tmp_path):
    home, delivery = Home(tmp_path), [snapshot(1.0), snapshot(2.0), snapshot(3.0, month=1 + 12 * 2025)]
    add_vintages(home, "t", delivery)
    assert {outcome for _, outcome in add_vintages(home, "t", delivery)} == {"already held"}
    add_vintages(home, "t", [snapshot(2000.0)])
    outcomes = [outcome for _, outcome in add_vintages(home, "t", delivery)]
    assert outcomes == ["already held", "in use again", "already held"]
