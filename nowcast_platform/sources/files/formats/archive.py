"""Takes the files of data out of a zip archive, in memory."""

import io
import re
import zipfile
import zlib

from nowcast_platform.core import limits
from nowcast_platform.core.errors import NowcastError

_DATA_FILE = re.compile(r"(?:.*/)?[^/.~][^/]*\.(?:csv|tsv|txt|tab|xls[xm]?|parquet)", re.IGNORECASE)


def unpacked(name: str, data: bytes) -> dict[str, bytes]:
    """By their names. Empty for a workbook, which is a zip too."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise NowcastError(f"{name} is a damaged or incomplete workbook or zip file. Get it again.") from None
    if "[Content_Types].xml" in archive.namelist():
        return {}
    parts = [part for part in archive.infolist() if _DATA_FILE.fullmatch(part.filename)]
    limits.check_limit(
        name, sum(p.file_size for p in parts), limits.MAX_UNPACKED_BYTES, "bytes when unpacked"
    )
    try:
        return {part.filename: archive.read(part) for part in parts}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
        raise NowcastError(
            f"{name} cannot be unpacked: it is damaged, has a password, or is packed in a rare way. "
            "Unpack it yourself, and give the file inside."
        ) from None
