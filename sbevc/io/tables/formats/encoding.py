"""From a text file's bytes to its characters."""

import codecs
import re

from sbevc.data.diagnostic import Diagnostic, Spelling

# UTF-32's mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "big5",
    "cp949",
]
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"%PDF": "a PDF; save the table as xlsx or CSV",
}
_SAMPLE = 100_000


def decode(content: bytes | str, encoding: str | None, diagnostics: list[Diagnostic]) -> str:
    """Decode `content`. A code page has to be guessed, which can change names but never digits."""
    if isinstance(content, str):
        return content.removeprefix("\ufeff")
    for signature, description in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise ValueError(f"this file is {description}")
    if encoding is None:
        encoding = _unicode_encoding(content)
    if encoding is None:
        encoding = _guess_code_page(content[:_SAMPLE])
        finding = f"The file is not valid UTF-8 and was read as {encoding}."
        option = Spelling("another encoding", "--encoding")
        diagnostics.append(
            Diagnostic.note("encoding", finding, "If names look wrong, give {option}.", option=option)
        )
        return content.decode(encoding, errors="replace")
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"byte {error.start + 1} is not valid {encoding}; save the file again, or give another --encoding"
        ) from None


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE]
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        # Digits and separators have a zero high byte.
        if sample[start::2].count(0) > len(sample) / 3 and sample[1 - start :: 2].count(0) < len(sample) / 20:
            return encoding
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", sample)) > len(sample) / 20:
        raise ValueError(
            "this is not a table; sbevc reads CSV and other delimited text, workbooks and Parquet"
        )
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(sample: bytes) -> str:
    """Lone accents mean Western European. Detectors need whole words, as other scripts give them."""
    as_utf8 = re.findall(r"[^\x00-\x7f]", sample.decode("utf-8", errors="replace"))
    if as_utf8.count("\ufffd") < len(as_utf8) / 4:  # UTF-8 but for a stray byte
        return "utf-8"
    if not re.search(rb"[\x80-\xff]{3}|([\x80-\xff].){2}[\x80-\xff]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
