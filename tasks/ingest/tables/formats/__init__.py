"""From bytes to grids of cells. The format is recognised by the content, and never by the file's name."""

import re

from tasks.errors import FileError
from tasks.ingest.tables.formats.records import read_html, read_json, read_parquet
from tasks.ingest.tables.formats.text import decode, read_delimited, split_again
from tasks.ingest.tables.formats.workbooks import read_xls, read_xlsx
from tasks.ingest.tables.grid import Grid

# JSON behind a comment is broken JSON, and must not pass for delimited text.
_JSON = re.compile(r'\s*((//|```).*\n\s*)*(\{\s*["}]|\[\s*([][{"]|[0-9.]+\s*,)|[{[]\s*$)')
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive. Unpack it, and use the file inside",
    b"Rar!": "a RAR archive. Unpack it, and use the file inside",
    b"7z\xbc\xaf": "a 7z archive. Unpack it, and use the file inside",
    b"%PDF": "a PDF. Download the data as CSV or Excel",
}


def read_grids(raw: bytes) -> list[Grid]:
    """One grid for each sheet."""
    if raw.startswith(b"PK\x03\x04"):
        return list(map(split_again, read_xlsx(raw)))
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return list(map(split_again, read_xls(raw)))
    if raw.startswith(b"PAR1"):
        return [read_parquet(raw)]
    for magic, advice in _OTHER_FORMATS.items():
        if raw.startswith(magic):
            raise FileError(f"this is {advice}")
    text, encoding = decode(raw)
    if not text.strip():
        raise FileError("the file is empty. Download or save it again")
    if _JSON.match(text):
        grids = [read_json(text)]
    elif re.match(r"\s*<(\?xml|!doctype|!--|html|head|body|table|meta|div|style)", text, re.IGNORECASE):
        grids = read_html(text)
    else:
        grids = [split_again(read_delimited(text))]
    for grid in grids:
        grid.decisions["encoding"] = encoding
    return grids
