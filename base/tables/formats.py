"""Tell a file's format from how it begins, or else from its ending."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from ..checks.errors import InputError
from .notes import ReadingNotes
from .source import FileSource
from .text import Text, decode, read_bytes


class Format(StrEnum):
    TABLE = "text"
    WORKBOOK = "XLSX"
    NPY = "NumPy (.npy)"
    MATRIX_MARKET = "Matrix Market"
    JSON = "JSON"
    GRAPHML = "GraphML"
    GEXF = "GEXF"
    GML = "GML"
    PAJEK = "Pajek"
    NETWORKX = "NetworkX's edge list"
    ADJACENCY = "adjacency lists"
    MULTILINE = "multiline adjacency lists"


# These tables lead to a `Format`, or else to the name of a format that is not read.
_BYTES: dict[bytes, str] = {
    rb"\x93NUMPY": Format.NPY,
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": "an OpenDocument file",
    rb"PK\x03\x04.*xl/workbook\.bin": "a binary Excel workbook (.xlsb)",
    rb"PK\x03\x04.*xl/workbook\.xml": Format.WORKBOOK,
    rb"PK\x03\x04.{26}\w+\.npy": "an archive of NumPy or SciPy arrays (.npz)",
    rb"PK\x03\x04": "a zip archive",
    rb".{257}ustar(\0|  \0)": "a tar archive",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard",
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted Excel workbook",
    rb"MATLAB \d\.\d MAT": "a MATLAB binary file",
    rb"\x89HDF|CDF[\x01\x02\x05]": "an HDF5 or NetCDF file",
    rb"PAR1.*PAR1\Z": "a Parquet file",
    rb"ARROW1\0|FEA1.*FEA1\Z": "a Feather (Arrow) file",
    rb"Obj\x01": "an Avro file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x80[\x02-\x05]": "a pickle, which could run code",
    rb"RD[AX]\d\n|X\n\0\0\0": "an R data file",
    rb"<stata_dta>|\$FL[23]@": "a Stata or SPSS file",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)": "a pcap file",
    rb"%PDF-\d|\x89PNG|\xff\xd8\xff": "a PDF or a picture",
}
_COMMENTS = r"(\s|[#%].*|//[ \t].*|/\*(?s:.*?)\*/)*+"
_XML = r"(\s|<\?.*?\?>|<!--(?s:.*?)-->|<!DOCTYPE[^>\[]*(\[(?s:.*?)\])?>)*+<(\w+:)?"
# What a line of NetworkX's lists ends with.
ATTRIBUTES = r"\{('.*)?\}[ \t]*$"
_NAMES, _ONE_NAME = r"[^{\n]+[ \t,;|]", r"(\S+ |\(.*\) |[^\n,\t]+[\t,])"
_TEXT: dict[str, str] = {
    r"\s*%%?MatrixMarket\b": Format.MATRIX_MARKET,
    rf"{_XML}graphml\b": Format.GRAPHML,
    rf"{_XML}gexf\b": Format.GEXF,
    rf"{_XML}(html|table)\b": "a web page (HTML)",
    r"\s*<\?xml": "XML, but neither GraphML nor GEXF",
    rf'{_COMMENTS}(\w+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\[': Format.GML,
    rf"{_COMMENTS}(\*network.*\s+{_COMMENTS})?\*vertices\s+\d": Format.PAJEK,
    rf'{_COMMENTS}(strict\s+)?(di)?graph(\s+(\w+|"[^"]*"))?\s*\{{': "a Graphviz (DOT) file",
    r'\s*(\{\s*["}]|\[\s*([\[{\]]|"[^"\n]*"\s*[,\]]|-?[\d.]+\s*[,\]]\s*([-\d]|\Z)))': Format.JSON,
    rf"{_COMMENTS}{_NAMES}{ATTRIBUTES}": Format.NETWORKX,
    rf"{_COMMENTS}({_NAMES}\d+\n)+{_ONE_NAME}{ATTRIBUTES}": Format.MULTILINE,
    r"#.*\n# GMT .*\n#": Format.ADJACENCY,
    r"\s*dl[\s,]+n\w*\s*=": "a UCINET (DL) file",
    r"\s*nodedef>": "a GUESS (GDF) file",
    rf"{_COMMENTS}LEDA\.GRAPH": "a LEDA file",
    r"(c( .*)?\n)*p [a-z]+ \d+ \d+": "a DIMACS file",
    r">>(graph|sparse|digraph)6<<": "a graph6 or sparse6 file",
    r"% bip\b": "a two-mode KONECT network, whose two sides share their numbers",
    r"\(tlp ": "a Tulip (TLP) file",
    r"\?SNDlib": "an SNDlib file",
    r"Topology: \(": "a BRITE file",
    r"(.*\n){2}[RCPI][SUHZR]A( +\d+){4} *$": "a Harwell-Boeing file",
    rf"{_COMMENTS}@relation\s": "a Weka (ARFF) file",
    r"%YAML|(---\s+)?!!python/": "a YAML file",
    r"\s*PING .* (bytes of data|data bytes)|\s*Pinging .* bytes of data": "the output of ping",
    r"# HELP \w+ .*\n# TYPE ": "a page of Prometheus metrics",
    r"\s*\\begin\{": "a LaTeX file",
}
_ENDINGS: dict[str, str] = {
    "graphml|xml": Format.GRAPHML,
    "gexf": Format.GEXF,
    "gml": Format.GML,
    "json|jsonl|ndjson": Format.JSON,
    "adjlist|adj": Format.ADJACENCY,
    "g6|s6": "a graph6 or sparse6 file",
    "tgf": "in Trivial Graph Format",
    "sif": "a Cytoscape (SIF) file",
    "lgl": "an LGL file",
    "metis": "a METIS file",
    "yaml|yml": "a YAML file",
}
_OPENING = 2**16


@dataclass(frozen=True)
class File:
    format: Format
    # A binary format has only the `data` of this.
    text: Text
    notes: ReadingNotes

    @contextmanager
    def parsing(self, fault: str = "") -> Iterator[None]:
        """Libraries raise whatever their parsers meet."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            fault = fault or f"is not valid {self.format}"
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{self.notes.source} {fault}: {cause}") from None


def open_file(path: Path, source: FileSource, instead: str = "CSV") -> File:
    """`instead` is what to save a file as, if its format is not read."""
    data, notes = read_bytes(path), ReadingNotes(str(path))
    found = next((one for start, one in _BYTES.items() if re.match(start, data, re.DOTALL)), None)
    text = Text(data, "ascii") if found else decode(data, source.encoding, notes)
    found = found or _format_of(text.open().read(_OPENING), path)
    if not isinstance(found, Format):
        raise InputError(f"{path} is {found}, and is not read. Save it as {instead}")
    if source.sheet is not None and found is not Format.WORKBOOK:
        raise InputError(f"{path} is {found}, which has no sheets. Leave out the key 'sheet'")
    notes.format = found
    return File(found, text, notes)


def _format_of(opening: str, path: Path) -> str:
    for start, found in _TEXT.items():
        if re.match(start, opening, re.IGNORECASE | re.MULTILINE):
            return found
    for ending, found in _ENDINGS.items():
        if re.search(rf"\.({ending})(\.gz|\.bz2|\.xz)?$", path.name, re.IGNORECASE):
            return found
    return Format.TABLE
