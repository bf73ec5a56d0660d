"""Explaining the slips that people make when they write JSON by hand."""

import json
import re

_COMMENT = 'JSON has no comments. Remove this one, or in a machine file put its text in "remarks"'
_TRAILING_COMMA = "JSON allows no trailing comma before a closing bracket. Remove the comma"

# Each pattern is tried on the text from where the parser stopped.
_SLIPS = (
    (r"//|/\*|#", _COMMENT),
    (r"'", 'JSON has no single quotes. Put the text in double quotes, as in "G1"'),
    (r"[“”‘’„]", 'this is a word processor\'s curly quote. Write straight double quotes, as in "G1"'),
    (r"[^\W\d]\w*\s*[:=]", 'this key is unquoted. Put it in double quotes, as in "xd": 1.8'),
    (r"(?i:true|false|none|null)\b", "write true, false and null in lower case, and null for None"),
    (
        r"(?i:[-+]?(?:nan|inf|infinity))\b",
        "this is not a finite number. Give the value, or leave the field out",
    ),
    (r"-?\.|[+−]", "write a number with a digit on each side of its point, and no sign but -, as in -0.5"),
    (r"=", 'a key is followed by a colon, as in "xd": 1.8'),
)
# A text is matched whole, so that a word inside it is passed over.
_TEXT_OR_CONSTANT = re.compile(r'"(?:[^"\\]|\\.)*+"|(NaN|-?Infinity)')


def explain(error: json.JSONDecodeError) -> str:
    """Name the line and column of the slip, with its remedy."""
    text, place = error.doc, error.pos
    before = text[:place].rstrip()
    if not text.strip():
        return "not valid JSON at line 1, column 1: it is empty. Check that it was saved or sent whole."
    # Python stops at the bracket before 3.13, and at the comma since.
    if before.endswith(",") and text.startswith(("}", "]"), place):
        return _at(text, len(before) - 1, _TRAILING_COMMA)
    if "trailing comma" in error.msg:
        return _at(text, place, _TRAILING_COMMA)
    if not error.msg.startswith(("Expecting", "Extra")):
        return _at(text, place, _inside_text(error.msg))
    for pattern, remedy in _SLIPS:
        if re.compile(pattern).match(text, place):
            return _at(text, place, remedy)
    if re.fullmatch(r"\d,\d", text[max(place - 2, 0) : place + 1]):
        return _at(text, place - 1, "this number has a decimal comma. Write a point, as in 6.5")
    if place >= len(text):
        return _at(text, len(before), "it ends too early. Add the closing bracket, or copy it again")
    if "','" in error.msg and text[place] == '"':
        return _at(text, len(before), "a comma is missing after this value. Add one")
    return _at(text, place, f"{error.msg}. Correct it there")


def explain_constant(text: str) -> str | None:
    """Name the place of the first NaN or Infinity, which Python reads although JSON has neither."""
    for match in _TEXT_OR_CONSTANT.finditer(text):
        if match[1]:
            place = _position(text, match.start())
            return f"The {match[1]} is at {place}. Give a number, or leave the field out"
    return None


def _inside_text(complaint: str) -> str:
    if "escape" in complaint:
        return "a backslash in a text must be doubled. Write \\\\ in its place"
    if complaint.startswith(("Unterminated", "Invalid control")):
        return "a text must end on its own line, and hold no tab. Add the closing double quote"
    return f"{complaint}. Correct it there"


def _at(text: str, place: int, reason: str) -> str:
    return f"not valid JSON at {_position(text, place)}: {reason}."


def _position(text: str, place: int) -> str:
    lines = re.split(r"\r\n?|\n", text[:place])
    return f"line {len(lines)}, column {len(lines[-1]) + 1}"
