"""Drop include directories that do not exist from the CMake exports of the ROS 2 wheels.

The wheels name directories of the machine that built them, and CMake refuses those.
"""

import re
import sys
from pathlib import Path

INCLUDES = re.compile(r'(?<=INTERFACE_INCLUDE_DIRECTORIES ")[^"]*')


def keep_existing(match: re.Match[str]) -> str:
    entries = match[0].split(";")
    return ";".join(entry for entry in entries if entry[:1] != "/" or Path(entry).is_dir())


for export in Path(sys.prefix).glob("share/*/cmake/*Export.cmake"):
    text = export.read_text()
    mended = INCLUDES.sub(keep_existing, text)
    if mended != text:
        # Replace the file rather than edit it: it is a hard link into uv's cache.
        draft = export.with_suffix(".mended")
        draft.write_text(mended)
        draft.replace(export)
