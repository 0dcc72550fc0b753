"""Write the smallest .sas7bdat: 32-bit, little-endian and uncompressed.

The file is a header, a page that describes the columns, and pages of rows.
"""

import struct

_MAGIC = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_HEADER_BYTES, _PAGE_BYTES, _PAGE_HEAD_BYTES = 1024, 4096, 24
_ENCODINGS = {"utf-8": 20, "cp1252": 62}
_DESCRIPTION_PAGE, _DATA_PAGE = 0, 256


def missing(letter="."):
    """A missing number is a NaN whose sixth byte tells ., ._ and .A to .Z apart."""
    tag = "_.ABCDEFGHIJKLMNOPQRSTUVWXYZ".index(letter)
    return bytes([0, 0, 0, 0, 0, 255 - tag, 255, 255])


def _block(length, *fields):
    """Zeros, with each field (offset, struct format, values) in its place."""
    block = bytearray(length)
    for offset, form, *values in fields:
        struct.pack_into("<" + form, block, offset, *values)
    return block


def _cell(value, width, encoding):
    if isinstance(value, str):
        return value.encode(encoding).ljust(width)
    number = value if isinstance(value, bytes) else struct.pack("<d", value)
    return number[-width:]  # a short number loses its least significant bytes


def _subheaders(columns, row_bytes, row_count):
    pool = bytearray(28)  # all text is kept in one block, and known by its offset and length

    def pooled(text):
        place = 0, len(pool) if text else 0, len(text)
        pool.extend(text.encode() + bytes(-len(text) % 4))
        return place

    names, attributes, formats, offset = b"", b"", [], 0
    for name, (width, display, values) in columns.items():
        names += struct.pack("<3H2x", *pooled(name))
        attributes += struct.pack("<2IHBx", offset, width, 1024, 1 + isinstance(values[0], str))
        formats.append(_block(52, (0, "i", -1026), (34, "3H", *pooled(display))))
        offset += width
    pool[:2] = struct.pack("<H", len(pool))

    def listed(signature, entries):
        return struct.pack("<iH6x", signature, len(entries) + 8) + entries + bytes(8)

    sizes = (20, "2I", row_bytes, row_count), (36, "I", len(columns)), (52, "I", _PAGE_BYTES)
    return [
        _block(480, (0, "I", 0xF7F7F7F7), *sizes),
        struct.pack("<2I4x", 0xF6F6F6F6, len(columns)),
        struct.pack("<i", -3) + pool + bytes(8),
        listed(-1, names),
        listed(-4, attributes),
        *formats,
    ]


def _description_page(subheaders):
    """Pointers run from the start of the page, and what they point to from its end."""
    page = _block(_PAGE_BYTES, (16, "3H", _DESCRIPTION_PAGE, len(subheaders), len(subheaders)))
    end = _PAGE_BYTES
    for number, subheader in enumerate(subheaders):
        start = end - len(subheader)
        page[start:end] = subheader
        struct.pack_into("<2I", page, _PAGE_HEAD_BYTES + 12 * number, start, len(subheader))
        end = start
    return page


def write_sas7bdat(path, columns, encoding="utf-8"):
    """Write columns given as {name: (width in bytes, display format, values)}."""
    cells = [[_cell(x, width, encoding) for x in values] for width, _, values in columns.values()]
    rows = [b"".join(row) for row in zip(*cells, strict=True)]
    pages = [_description_page(_subheaders(columns, len(rows[0]), len(rows)))]
    per_page = (_PAGE_BYTES - _PAGE_HEAD_BYTES) // len(rows[0])
    for start in range(0, len(rows), per_page):
        part = rows[start : start + per_page]
        head = _block(_PAGE_HEAD_BYTES, (16, "2H", _DATA_PAGE, len(part)))
        pages.append((head + b"".join(part)).ljust(_PAGE_BYTES, b"\0"))
    header = _block(
        _HEADER_BYTES,
        (0, "32s", _MAGIC),
        (32, "8B", 0x22, 0x22, 0, 0x22, 0x22, 1, 2, ord("1")),  # no padding, little-endian, Unix
        (70, "B", _ENCODINGS[encoding]),
        (84, "8s64s8s", b"SAS FILE", b"TRIAL".ljust(64), b"DATA    "),
        (196, "3I", _HEADER_BYTES, _PAGE_BYTES, len(pages)),
        (216, "8s16s", b"9.0401M0", b"Linux"),
    )
    path.write_bytes(header + b"".join(pages))
    return path
