"""The limits on the size of what is read, so that a damaged or hostile file is refused at once."""

import psutil

from triaxial.errors import FormatError

#: An observer's file, once unpacked. The largest maps and tables have some tens of megabytes.
MOST_TABLE_BYTES = 500_000_000
#: The files of one snapshot.
MOST_FILES = 100_000
#: The share of the machine's memory that a file's arrays may take. Reading makes about two copies.
_SHARE_OF_MEMORY = 0.5


def require_room(size: int, path: object) -> None:
    """Refuse a file that declares arrays of more bytes than this machine can read."""
    room = _SHARE_OF_MEMORY * psutil.virtual_memory().total
    if size > room:
        raise FormatError(
            f"{path} declares {size / 1e9:,.0f} GB of arrays, and the limit on this machine is "
            f"{room / 1e9:,.0f} GB, which is half of its memory"
        )
