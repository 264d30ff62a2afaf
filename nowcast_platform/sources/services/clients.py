"""Lists the services that can be asked. A new one is a `Client` of its own, listed here."""

from nowcast_platform.sources.services.client import Client
from nowcast_platform.sources.services.comext import Comext
from nowcast_platform.sources.services.comtrade import Comtrade
from nowcast_platform.sources.services.destatis import Destatis
from nowcast_platform.sources.services.eurostat import Eurostat
from nowcast_platform.sources.services.imf import Imf
from nowcast_platform.sources.services.oecd import Oecd
from nowcast_platform.sources.services.portwatch import PortWatch
from nowcast_platform.sources.services.worldbank import WorldBank
from nowcast_platform.targets.indicators import Source

_ALL: list[type[Client]] = [Eurostat, Oecd, Comtrade, Imf, Destatis, PortWatch, Comext, WorldBank]
CLIENTS = {client.service.name: client for client in _ALL}


def label(source: Source) -> str:
    """Returns a name such as `OECD DF_INDSERV`."""
    flow = source.dataset.split(",")[:2][-1]
    return f"{CLIENTS[source.service].service.label} {flow.rpartition('@')[2]}".strip()
