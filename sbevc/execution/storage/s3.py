"""From an s3:// URI and AWS's usual environment variables to a file system."""

import os
import re
from urllib.parse import parse_qsl, urlsplit

from pyarrow import fs

from sbevc._errors import InputError

QUERY_KEYS = ("region", "endpoint_override", "scheme")
# Hadoop's names for S3, which Spark users are used to.
SCHEMES = ("s3://", "s3a://", "s3n://")
# Arrow's exception has neither a type nor a field for S3's code, but its text has one fixed place for it.
_CODE = re.compile(r"AWS Error (?:UNKNOWN \(HTTP status (\d+)\)|(\w+)) during \w+ operation")
# 408 is a request that timed out, and 409 a clash with another.
_BUSY = {"SLOW_DOWN", "THROTTLING", "SERVICE_UNAVAILABLE", "INTERNAL_FAILURE", "REQUEST_TIMEOUT"}
_BUSY |= set(map(str, [408, 409, 429, *range(500, 600)]))


def may_pass(error: OSError, has_answered: bool) -> bool:
    """Whether S3 is busy, or has gone quiet after answering. One that never answered is a wrong address."""
    code = match[1] or match[2] if (match := _CODE.search(str(error))) else None
    return code in _BUSY or (has_answered and code == "NETWORK_CONNECTION")


def _setting(*names: str) -> str | None:
    return next((os.environ[name] for name in names if os.environ.get(name)), None)


def connect(uri: str) -> tuple[fs.FileSystem, str]:
    """The file system, and the folder's path in it."""
    parts = urlsplit(uri, allow_fragments=False)
    if "@" in parts.netloc:
        raise InputError(
            "keys in an s3:// URI would reach logs: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead"
        )
    if not parts.netloc:
        raise InputError(f"{uri} names no bucket: write s3://BUCKET/FOLDER")
    query = dict(parse_qsl(parts.query))
    if unknown := query.keys() - QUERY_KEYS:
        raise InputError(f"an s3:// URI takes {', '.join(QUERY_KEYS)} after the ?, not {min(unknown)!r}")
    if _setting("AWS_ACCESS_KEY_ID"):
        # With keys at hand, asking for an instance's metadata would only add time-outs outside EC2.
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
    endpoint = query.get("endpoint_override") or _setting("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
    scheme, _, address = (endpoint or "").rstrip("/").rpartition("://")
    region = query.get("region") or _setting("AWS_REGION", "AWS_DEFAULT_REGION")
    files = fs.S3FileSystem(
        region=region or ("us-east-1" if endpoint else fs.resolve_s3_region(parts.netloc)),
        endpoint_override=address or None,
        scheme=scheme or query.get("scheme", "https"),
        connect_timeout=5,
        request_timeout=15,
        retry_strategy=fs.AwsDefaultS3RetryStrategy(max_attempts=3),
        allow_delayed_open=True,  # one request for a small file, and not three
    )
    return files, f"{parts.netloc}{parts.path}".rstrip("/")
