import time

from nowcast_platform.issuing import ahead
from nowcast_platform.months import parse_month
from nowcast_platform_tests.small_home import publish, small_home


def test_what_the_second_process_drafts_is_used_and_is_the_same(tmp_path, monkeypatch, fits):
    monkeypatch.setattr(ahead, "has_spare_core", lambda: True)
    (home, target), (other, _) = (small_home(tmp_path / name, "2025-03") for name in ("ahead", "alone"))
    with ahead.drafting_ahead() as give:
        give(ahead.Order(home, target, parse_month("2025-03"), ["naive"]))
        alone = publish(other, target, "2025-03", "naive")
        fits.clear()
        given_up_at = time.monotonic() + 120
        while not list(home.derived.rglob("adjustment.list")) and time.monotonic() < given_up_at:
            time.sleep(0.1)
    issue = publish(home, target, "2025-03", "naive")
    assert fits == []
    for table in ("nowcasts", "growth", "movement"):
        assert issue.read(table).equals(alone.read(table))
