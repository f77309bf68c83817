"""A calibration as bytes, the same in the database and in a building folder: gzipped JSON with a format number."""

import gzip

import msgspec

from fpbp_gateway.errors import UserError
from fpbp_gateway.formats.gzipped import gunzip
from fpbp_gateway.model.calibration import Calibration

FILE_NAME = "calibration.json.gz"
FORMAT = 3
"""Format 2 is the same without values, and format 1 without fingerprints too. The oldest that will do is written."""
MAX_DECOMPRESSED_BYTES = 512 * 2**20


class _File(msgspec.Struct):
    format: int
    calibration: msgspec.Raw


def encode_calibration(calibration: Calibration) -> bytes:
    number = FORMAT if calibration.values else 2 if calibration.fingerprints else 1
    document = _File(number, msgspec.Raw(msgspec.json.encode(calibration)))
    return gzip.compress(msgspec.json.encode(document), compresslevel=6, mtime=0)


def decode_calibration(data: bytes) -> Calibration:
    try:
        text = gunzip(data, MAX_DECOMPRESSED_BYTES)
        if len(text) > MAX_DECOMPRESSED_BYTES:
            raise UserError(f"the calibration unpacks to more than {MAX_DECOMPRESSED_BYTES // 2**20} MiB")
        document = msgspec.json.decode(text, type=_File)
        if document.format > FORMAT:
            raise UserError(f"the calibration has format {document.format}, newer than this program's; upgrade fpbp")
        return msgspec.json.decode(document.calibration, type=Calibration)
    except (ValueError, msgspec.DecodeError) as error:
        raise UserError(f"the calibration is damaged: {error}") from error
