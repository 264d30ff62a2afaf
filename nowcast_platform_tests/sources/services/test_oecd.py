import gzip
from dataclasses import replace

import pytest

from nowcast_platform.core.errors import ServiceError
from nowcast_platform_tests.fake_services.exchange import Answer
from nowcast_platform_tests.fake_services.sdmx_services import OECD_THROTTLED
from nowcast_platform_tests.sources.services.targets import noted, same_tables, series_of, totals

FLOW = "OECD.SDD.STES,DSD_STES@DF_INDSERV"
SOURCE = {"service": "oecd", "dataset": f"{FLOW},4.3", "key": "IRL+USA.M.PRVM.IX.BTE.N._Z._Z.N"}
TARGET = totals(source=SOURCE, series=())
DATA = "/rest/data/"


def test_rows_in_any_order_give_the_same_table(services, afresh):
    def in_order(answer):
        header, *rows = answer.body.splitlines(keepends=True)
        assert rows != sorted(rows)
        return replace(answer, body=header + b"".join(sorted(rows)))

    shuffled = afresh(TARGET)
    services.fail(in_order, DATA)
    assert same_tables(afresh(TARGET), shuffled)
    assert set(shuffled.tables["observations"]["series"]) == {"IE", "US"}


@pytest.mark.parametrize("status", [200, 429])
def test_throttling_is_backed_off_from_and_never_stored(services, fetched, spool, status):
    services.fail(Answer(status, OECD_THROTTLED, headers={"Retry-After": "0"}), DATA, times=5)
    with pytest.raises(ServiceError, match=r"OECD.*exceeded"):
        fetched(TARGET)
    assert not any(b"exceeded" in gzip.decompress(path.read_bytes()) for path in spool.glob("*.gz"))
    assert not any(b"exceeded" in body for body in fetched(TARGET).replies.values())


@pytest.mark.parametrize("has_constraint", [True, False])
def test_a_new_version_is_followed_and_noted(services, fetched, has_constraint):
    before = fetched(TARGET)
    services.versions["DF_INDSERV"] = "4.4"
    if not has_constraint:
        services.fail("missing", "/contentconstraint/")
    after = fetched(TARGET)
    assert same_tables(after, before)
    assert noted(after, "from version 4.3 to 4.4")
    # Where the new version is announced, the old one, which might answer with old data, is not asked.
    assert len(services.data_requests(",4.3/")) == (1 if has_constraint else 2)


def test_an_unknown_flow_differs_from_a_key_without_data(fetched):
    with pytest.raises(ServiceError, match=r"does not have OECD\.X,DSD@GONE"):
        fetched(totals(source=SOURCE | {"dataset": "OECD.X,DSD@GONE,1.0"}))
    with pytest.raises(ServiceError, match="DF_INDSERV sent no data"):
        fetched(totals(source=SOURCE | {"key": "CHN.M......."}))


def test_the_unit_multiplier_is_applied(services, afresh):
    before = series_of(afresh(TARGET), "target", "IE")
    services.fail(lambda answer: replace(answer, body=answer.body.replace(b",A,0,", b",A,3,")), DATA)
    assert series_of(afresh(TARGET), "target", "IE") == pytest.approx(
        {m: 1000 * v for m, v in before.items()}
    )
