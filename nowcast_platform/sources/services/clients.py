"""The clients of one visit, each made when first needed."""

from functools import cached_property
from typing import Self

from nowcast_platform.sources.services.client import Client, SdmxClient, Visit
from nowcast_platform.sources.services.comtrade import Comtrade
from nowcast_platform.sources.services.eurostat import Eurostat
from nowcast_platform.sources.services.imf import Imf
from nowcast_platform.sources.services.oecd import Oecd
from nowcast_platform.targets.indicators import Source

_SDMX: dict[str, type[SdmxClient]] = {"eurostat": Eurostat, "oecd": Oecd, "imf": Imf}
NAMES = {"eurostat": "Eurostat", "oecd": "OECD", "comtrade": "UN Comtrade", "imf": "IMF"}


def label(source: Source) -> str:
    """Such as `OECD DF_INDSERV`."""
    flow = source.dataset.split(",")[:2][-1]
    return f"{NAMES[source.service]} {flow.rpartition('@')[2]}".strip()


class Clients:
    def __init__(self, visit: Visit) -> None:
        self.visit = visit
        self._made: dict[str, Client] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for client in self._made.values():
            client.connection.close()

    def of(self, source: Source) -> SdmxClient:
        if source.service not in self._made:
            self._made[source.service] = _SDMX[source.service](self.visit)
        client = self._made[source.service]
        assert isinstance(client, SdmxClient)
        return client

    @cached_property
    def comtrade(self) -> Comtrade:
        client = self._made["comtrade"] = Comtrade(self.visit)
        return client

    @property
    def origin(self) -> str:
        return ", ".join(name for service, name in NAMES.items() if service in self._made)
