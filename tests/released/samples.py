"""What each release wrote, and how to tell that none of it has been lost."""

import gzip
import json
from pathlib import Path

RELEASES = sorted(Path(__file__).parent.glob("v*"))


def in_releases(*patterns):
    return [path for release in RELEASES for name in patterns for path in release.glob(name)]


def named(path):
    return f"{path.parent.name}/{path.name}"


def record_of(release):
    """Its database's keys and ids, and the API's answers by path."""
    return json.loads(gzip.decompress((release / "database.json.gz").read_bytes()))


def as_then(now, then):
    """`now`, without the fields that have been added since `then` was written."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: as_then(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [as_then(*pair) for pair in zip(now, then, strict=True)]
    return now
