"""Users' names for things, which are text and never a path."""

import hashlib
import re

from rotorwatch.errors import InputError
from rotorwatch.service.limits import MAX_NAME

# Characters of the name, and hexadecimal digits of its hash, in a file's name. Stored files depend on both.
_STEM_LENGTH, _HASH_LENGTH = 40, 16


def check_name(name: str) -> str:
    # Slashes and dots are ruled out because clients and proxies rewrite URLs that hold them.
    if (
        not (0 < len(name) <= MAX_NAME and name.isprintable())
        or "/" in name
        or name.strip() in ("", ".", "..")
    ):
        raise InputError(
            f"the name {name!r:.60} cannot be used. A name has 1 to {MAX_NAME} printable characters, "
            "contains no slash, and is not just spaces or one or two dots"
        )
    return name


def usable_name(name: str) -> str:
    """The nearest name that `check_name` accepts, to a printable one that is not too long."""
    return name.replace("/", "_") if name.strip() not in ("", ".", "..") else "_"


def readable_stem(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name)[:_STEM_LENGTH]


def file_stem(name: str) -> str:
    """Safe on every file system, and distinct for names that differ only in case or punctuation."""
    return f"{readable_stem(name)}-{hashlib.sha256(name.encode()).hexdigest()[:_HASH_LENGTH]}"
