"""The errors that users can put right themselves."""

import os

from pydantic import ValidationError

# Characters. A field's name comes from the user's file, and may be of any length.
_LONGEST_FIELD = 80


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is shown without a traceback."""


class UncertifiedError(InputError):
    """The gain's certificate is absent or does not hold, and the caller did not allow for that."""


def reason_of(error: OSError) -> str:
    """The system's words for a network error. Those in `strerror` may be asyncio's own, and say nothing."""
    # `os.strerror` knows only the C library's numbers, and not those of Windows, of TLS or of name look-ups.
    foreign = getattr(error, "winerror", None) or type(error).__module__ != "builtins"
    words = os.strerror(error.errno) if error.errno and not foreign else ""
    if not words or words.lower().startswith("unknown error"):
        words = error.strerror or "no answer"
    return words[0].lower() + words[1:].rstrip(". \r\n")


def describe_invalid(error: ValidationError, limit: int = 5) -> str:
    """Put pydantic's findings in one line that names each field."""
    findings = []
    for item in error.errors(include_url=False)[:limit]:
        field = ".".join(str(part) for part in item["loc"])[:_LONGEST_FIELD]
        if item["type"] == "missing":
            findings.append(f"{field} is missing")
        elif item["type"] == "extra_forbidden":
            findings.append(f"{field} is not a known field: check its spelling, or remove it")
        elif item["type"] == "value_error":
            reason = item["msg"].removeprefix("Value error, ")
            findings.append(f"{field}: {reason}" if field else reason)
        else:
            reason = item["msg"].replace("Input should", "should", 1)
            findings.append(f"{field or 'the content'} {reason}, but is {item['input']!r:.40}")
    if error.error_count() > limit:
        findings.append(f"and {error.error_count() - limit} more")
    return "; ".join(findings)
