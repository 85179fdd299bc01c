"""The smallest xls, xlsb and ods files that hold some cells of text, by row and column."""

import io
import zipfile
from struct import pack

_FREE, _END, _FAT = 0xFFFFFFFF, 0xFFFFFFFE, 0xFFFFFFFD


def _zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods(cells):
    rows, next_row = [], 0
    for row in sorted({row for row, _ in cells}):
        if row > next_row:
            gap = f'table:number-rows-repeated="{row - next_row}"'
            rows.append(f"<table:table-row {gap}><table:table-cell/></table:table-row>")
        rows.append("<table:table-row>")
        next_row, next_column = row + 1, 0
        for column in sorted(column for at, column in cells if at == row):
            if column > next_column:
                rows.append(
                    f'<table:table-cell table:number-columns-repeated="{column - next_column}"/>'
                )
            text, next_column = f"<text:p>{cells[row, column]}</text:p>", column + 1
            rows.append(f'<table:table-cell office:value-type="string">{text}</table:table-cell>')
        rows.append("</table:table-row>")
    sheet = f'<table:table table:name="S">{"".join(rows)}</table:table>'
    return _zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{sheet}</office:document-content>",
        }
    )


def xlsb(cells):
    def record(kind, body=b""):
        number = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return number + bytes([len(body)]) + body

    def wide(text):
        return pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(0x94, bytes(16)) + record(0x91)
    for (row, column), text in sorted(cells.items()):
        sheet += record(0, pack("<I", row) + bytes(13)) + record(
            6, pack("<II", column, 0) + wide(text)
        )
    book = record(0x9C, pack("<II", 0, 1) + wide("r1") + wide("S")) + record(0x90) + record(0x84)
    links = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
    parts = {
        "workbook.bin": book,
        "_rels/workbook.bin.rels": links,
        "worksheets/sheet1.bin": sheet + record(0x92),
    }
    return _zipped({f"xl/{name}": content for name, content in parts.items()})


def xls(cells):
    def record(kind, body=b""):
        return pack("<HH", kind, len(body)) + body

    def begin(kind):
        return record(0x809, pack("<HH", 0x600, kind) + bytes(12))

    stream = begin(5) + record(0x85, pack("<IHBB", 37, 0, 1, 0) + b"S") + record(0xA) + begin(0x10)
    for (row, column), text in sorted(cells.items()):
        stream += record(0x204, pack("<HHHHB", row, column, 0, len(text), 0) + text.encode())
    stream = (stream + record(0xA)).ljust(4096, b"\0")

    def entry(name, kind, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        links = pack("<HBBIII", len(title), kind, 1, _FREE, _FREE, child)
        return title.ljust(64, b"\0") + links + bytes(36) + pack("<IQ", start, size)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + pack("<5H", 0x3E, 3, 0xFFFE, 9, 6)
    header += bytes(6) + pack("<10I", 0, 1, 1, 0, 4096, _END, 0, _END, 0, 0)
    sectors = pack("<10I", _FAT, _END, *range(3, 10), _END)
    folder = entry("Root Entry", 5, 1, _END, 0) + entry("Workbook", 2, _FREE, 2, 4096)
    return (
        header.ljust(512, b"\xff") + sectors.ljust(512, b"\xff") + folder.ljust(512, b"\0") + stream
    )
