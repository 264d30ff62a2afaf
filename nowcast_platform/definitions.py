"""Dagster's entry point: the targets of the home that `NOWCAST_HOME` names."""

from nowcast_platform.orchestration.assembly import definitions_of
from nowcast_platform.warehouse.home import Home, locate_home

defs = definitions_of(Home.open(locate_home()))
