"""Makes a new workspace, leaving nothing behind if its inputs are wrong."""

from pathlib import Path

from dbafs_core.errors import DbafsError
from dbafs_core.geography import make_grid
from dbafs_core.settings.file import FILE_NAME, write_settings
from dbafs_core.settings.model import Changes, parse_settings
from dbafs_core.workspace.city import City, open_store


def is_workspace(folder: Path) -> bool:
    return (folder / FILE_NAME).is_file()


def create(folder: Path, settings: Changes, area_file: Path | str | None = None) -> None:
    if is_workspace(folder):
        raise DbafsError(
            f"{folder} is a workspace already. Edit its {FILE_NAME}, or use a new folder."
        )
    given = {
        section: {name: value for name, value in values.items() if value is not None}
        for section, values in settings.items()
    }
    checked, area = parse_settings(given), None
    if checked.city.country:
        from dbafs_core.forecasting.inputs.calendar import Calendar

        Calendar.for_country(checked.city.timezone, checked.city.country)  # refuses an unknown one
    if area_file is not None:
        from dbafs_core.readers.areas.outline import read_area

        area = read_area(Path(area_file).expanduser())
        make_grid(area, checked.clustering.cell_size_m, checked.clustering.crs)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DbafsError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    open_store(folder, checked.storage.database).close()
    write_settings(folder / FILE_NAME, {name: values for name, values in given.items() if values})
    if area is not None:
        City(folder).set_area(area)
