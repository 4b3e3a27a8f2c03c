"""What kind of file the user gave, by its content, so that one that we don't read is named as such."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

from ..errors import InputError
from ..files import PathLike, check_type, decode_text, read_bytes

TEXT, WORKBOOK = "text", "a workbook"
GEOJSON, COOJA, GRAPHML, GML = "GeoJSON", "a Cooja simulation", "GraphML", "GML"
MAX_XML_TAGS = 25_000_000

_READER_OF = {GEOJSON: "from_positions()", COOJA: "from_positions()", GRAPHML: "from_graph()", GML: "from_graph()"}
_READER_OF |= dict.fromkeys((TEXT, WORKBOOK), "from_links() or from_positions()")
_SIGNATURES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": WORKBOOK,
    rb"%PDF-": "PDF",
    rb"PAR1[\x00-\x1f]": "Parquet",
    rb"ARROW1\0": "Arrow (Feather)",
    rb"\x89HDF": "HDF5 or NetCDF",
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"SQLite format 3": "an SQLite database or GeoPackage",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[AX][23]\n|X\n\0\0\0": "R data",
    rb"\0\0\x27\x0a": "a shapefile",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0": "an image",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x0a\x0d\x0d\x0a.{4}\x4d\x3c": "a packet capture",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar[\0 ]": "an archive",
}
_XML_ROOTS = {"graphml": GRAPHML, "simconf": COOJA, "kml": "KML", "gpx": "GPX", "gexf": "GEXF", "html": "HTML"}
_OPENINGS = {
    r'\{(?=.*"type"\s*:\s*"(?:Feature|FeatureCollection|Point|MultiPoint)")': GEOJSON,
    r'\{\s*"[^\n]*\}[,;\t" ]*\n\s*[^\s{]': TEXT,  # A K7 trace: one line of JSON above a table
    r'\{\s*["}]|\[\s*[\[{]': "JSON",
    r"(?:(?:#|Creator|Version)[^\n]*\n\s*)*graph\s*\[": GML,
    r'(?:strict\s+)?(?:di)?graph\s*(?:\w+|"[^"\n]*")?\s*\{': "Graphviz DOT",
    r"(?i:\*vertices|\*network)\s": "Pajek",
    r"%%MatrixMarket": "Matrix Market",
    r"(?:#[^\n]*\n\s*)*\$node_\(": "an ns-2 script",
    r"(?:%[^\n]*\n\s*)*(?i:@relation)\s": "ARFF",
    r"version https://git-lfs": "a Git LFS pointer in place of the data",
}


def _format_of(content: bytes, ending: str) -> str:
    """By the first bytes, and only where those say nothing by the name's ending."""
    start = content[:16_384]
    if binary := next((name for pattern, name in _SIGNATURES.items() if re.match(pattern, start)), None):
        return binary
    # Dropping what is not ASCII leaves the markup of any encoding, UTF-16 included.
    head = start.decode("ascii", "ignore").replace("\0", "").replace("\r", "\n").lstrip()
    if re.match(r"<[?!a-zA-Z][^<>]*>\s*(?:<|$)|<\?xml|<!|<\w+\s+xmlns", head):
        elements = re.sub(r"(?s)<!--.*?(?:-->|$)|<!DOCTYPE[^>\[]*\[.*?\]\s*>", "", head)
        root = re.search(r"<(?:\w+:)?(\w+)", elements)
        return _XML_ROOTS.get(root[1].lower() if root else "", "XML")
    found = next((name for pattern, name in _OPENINGS.items() if re.match(pattern, head, re.DOTALL)), TEXT)
    if found == "JSON" and (ending == ".geojson" or b'"FeatureCollection"' in content):
        return GEOJSON
    return {".gml": GML, ".graphml": GRAPHML, ".geojson": GEOJSON}.get(ending, TEXT) if found == TEXT else found


class Source:
    """A user's file. It is read once, as it may be a pipe."""

    def __init__(self, path: PathLike, encoding: str | None = None, sheet: str | None = None) -> None:
        check_type("the file", path, str | os.PathLike, "a path")
        check_type("encoding=", encoding, str | None, "a name such as 'cp1251'")
        check_type("sheet=", sheet, str | None, "a name")
        self.path, self.encoding, self.sheet = path, encoding, sheet
        self.content = read_bytes(path)
        self.format = _format_of(self.content, Path(path).suffix.lower())

    def require(self, formats: tuple[str, ...], wanted: str) -> None:
        """Refuse any other format. `wanted` describes these to the user."""
        if self.sheet is not None and self.format != WORKBOOK:
            raise InputError(f"{self.path}: not a workbook, so it has no sheet {self.sheet!r} (sheet=)")
        if self.format not in formats:
            reader = _READER_OF.get(self.format)
            advice = f"which is read by {reader}" if reader else "a format that censor-env does not read"
            raise InputError(f"{self.path}: this is {self.format}, {advice}; here it needs {wanted}")

    def text(self) -> str:
        return decode_text(self.path, self.content, self.encoding)

    def xml_text(self) -> str:
        """The text, once it is known that parsing it cannot take unbounded memory."""
        declared = re.match(rb"""(?i)<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", self.content)
        text = decode_text(self.path, self.content, declared[1].decode() if declared else self.encoding)
        for what, opening in {"entity": "<!ENTITY", "attribute": "<!ATTLIST"}.items():
            if opening in text:
                raise InputError(f"{self.path}: XML {what} definitions are not read, as they can expand without limit")
        if text.count("<") > MAX_XML_TAGS:
            raise InputError(f"{self.path}: more than the limit of {MAX_XML_TAGS:,} XML tags")
        # The text is decoded already, and may have been saved again in another encoding than it declares.
        return re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)


def parse_xml(text: str) -> ElementTree.Element:
    """The root of a text from `Source.xml_text`."""
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
