"""Says which bulletins and targets are on in a home, and so what `--target all` and the site cover."""

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.targets.bulletin import DEFAULT_BULLETIN, Bulletin, bulletin_files, load_bulletin
from nowcast_platform.targets.catalog import target_names
from nowcast_platform.targets.home_settings import home_settings
from nowcast_platform.warehouse.home import Home


def bulletins_on(home: Home) -> list[Bulletin]:
    """Returns those that the settings name. By default: the EU's, the user's own, and any that has data."""
    files, named = bulletin_files(home.path), home_settings(home.path).bulletins
    if named is not None:
        if unknown := [name for name in named if name not in files]:
            raise NowcastError(
                f"{home.path / 'settings.toml'}: bulletins: there is no {unknown[0]!r}. "
                f"Choose from: {', '.join(files)}."
            )
        return [load_bulletin(name, home.path) for name in dict.fromkeys(named)]
    every = [load_bulletin(name, home.path) for name in sorted(files, key=lambda n: n != DEFAULT_BULLETIN)]
    return [
        bulletin
        for bulletin in every
        if bulletin.name == DEFAULT_BULLETIN
        or files[bulletin.name].is_relative_to(home.path / "bulletins")
        or any((home.store / target).exists() for target in bulletin.targets)
    ]


def targets_on(home: Home) -> list[str]:
    """Returns the targets of the bulletins that are on, and those that belong to none.

    Once the settings name the bulletins, a built-in target that belongs to none is on only if it has data.
    """
    every = [load_bulletin(name, home.path) for name in bulletin_files(home.path)]
    off = {target for bulletin in every for target in bulletin.targets}
    if home_settings(home.path).bulletins is not None:
        off |= {name for name in target_names() if not (home.store / name).exists()}
    off -= {target for bulletin in bulletins_on(home) for target in bulletin.targets}
    return [name for name in target_names(home.path) if name not in off]
