"""Literal numbers and matrices out of a MATLAB script, which is never run."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from rotorwatch.errors import InputError

# A quote after a value transposes it. Anywhere else it opens a string, which may hold % or brackets.
_TOKEN = re.compile(
    r"""(?P<comment>[%\#].*)
      | (?P<continuation>(?:\.\.\.|…).*)
      | (?<![\w\])}.'])'(?:[^']|'')*' | "[^"]*"
      | [=~<>!]=
      | (?:[\w+\-−]|\.(?!\.\.))+
      | \S""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?|(?i:inf))")
_DECIMAL_COMMA = re.compile(r"[0-9]\s+-?[0-9]+,[0-9]+|[0-9]+,[0-9]+\s+-?[0-9]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_BLOCKS = {"if", "for", "parfor", "while", "switch", "try"}
_BLOCK_ENDS = {"end", "endif", "endfor", "endwhile", "endswitch"}
_END_OF_LINE = "\n"


@dataclass(frozen=True)
class Row:
    """One row of a matrix, and the line of the file on which it begins."""

    line: int
    values: tuple[float, ...]

    def column(self, number: int, default: float = 0.0) -> float:
        """The value in a column counted from 1, or `default` if the matrix is narrower."""
        return self.values[number - 1] if number <= len(self.values) else default


@dataclass(frozen=True)
class Script:
    """The matrices that were asked for, and the line that last gave each variable a non-empty value."""

    matrices: dict[str, list[Row]]
    assigned: dict[str, int]


@dataclass(frozen=True)
class _Token:
    line: int
    text: str
    source: str


def read_script(text: str, wanted: Collection[str]) -> Script:
    """Read the `wanted` variables. One whose value only MATLAB could work out is refused."""
    matrices: dict[str, list[Row]] = {}
    assigned: dict[str, int] = {}
    depth = 0
    for statement in _statements(_tokens(text)):
        words = [token.text for token in statement]
        name, line = words[0], statement[0].line
        if name == "return" and depth == 0:
            break
        if name in _BLOCKS:
            depth += 1
        elif name in _BLOCK_ENDS:
            depth = max(depth - 1, 0)
        if name == "function" or "=" not in words:
            continue
        plain = words[1:2] == ["="]
        for target in _targets(words):
            if target not in wanted:
                continue
            if depth or not plain:
                raise InputError(
                    f"line {line}: {target} is set by code, but Rotorwatch only reads the file and does not "
                    f"run it. Write the final numbers into one plain {target} = [...] and delete this "
                    "statement."
                )
            matrices[target] = _matrix(target, statement[2:])
        if plain and words[2:] == ["[", *[_END_OF_LINE] * (len(words) - 4), "]"]:
            assigned.pop(name, None)
        else:
            assigned[name] = line
    return Script(matrices, assigned)


def _targets(words: list[str]) -> Iterator[str]:
    """The variables that a statement may assign to: those before an =, other than in an index."""
    depth = 0
    for word in words[: len(words) - words[::-1].index("=")]:
        depth += (word == "(") - (word == ")")
        if depth == 0:
            yield word


def _tokens(text: str) -> Iterator[_Token]:
    block_comments = 0
    for number, line in enumerate(re.split(r"\r*\n|\r", text.translate(_INVISIBLE)), start=1):
        line = line.strip()
        if line == "%{":
            block_comments += 1
        elif line == "%}":
            block_comments = max(block_comments - 1, 0)
        if block_comments or line.startswith(("%", "#")):
            continue
        code = list(_TOKEN.finditer(line))
        ending = code.pop() if code and code[-1].lastgroup else None
        source = line[: ending.start()] if ending else line
        if control := _CONTROL.search(source):
            raise InputError(f"line {number} holds the control character {control[0]!r}. Delete it.")
        yield from (_Token(number, match[0], source) for match in code)
        if not (ending and ending.lastgroup == "continuation"):
            yield _Token(number, _END_OF_LINE, source)


def _statements(tokens: Iterator[_Token]) -> Iterator[list[_Token]]:
    statement: list[_Token] = []
    opened: list[_Token] = []
    for token in tokens:
        if token.text in ("[", "(", "{"):
            opened.append(token)
        elif token.text in ("]", ")", "}"):
            if not opened:
                raise InputError(
                    f"line {token.line}: this {token.text} closes nothing. "
                    "Look above it for a bracket that closes too early, or a lost opening one."
                )
            opened.pop()
        if opened or token.text not in (";", ",", _END_OF_LINE):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if opened:
        raise InputError(
            f"line {opened[0].line}: the {opened[0].text} opened here is never closed. "
            "Close it, and check that the file is complete."
        )
    if statement:
        yield statement


def _matrix(name: str, tokens: list[_Token]) -> list[Row]:
    if len(tokens) >= 2 and tokens[0].text == "[" and tokens[-1].text == "]":
        tokens = tokens[1:-1]
    elif len(tokens) > 1:
        raise InputError(
            f"line {tokens[-1].line}: {name} is an expression, but Rotorwatch only reads the file "
            f"and does not run it. Write it as {name} = [...] with plain numbers and nothing after "
            "the bracket."
        )
    groups: list[list[_Token]] = [[]]
    for token in tokens:
        if token.text in (";", _END_OF_LINE):
            groups.append([])
        elif token.text != ",":
            groups[-1].append(token)
        elif mixed := _DECIMAL_COMMA.search(token.source):
            raise InputError(
                f"line {token.line}: the comma in {mixed[0]!r:.40} could be a decimal comma. Write "
                "decimals with a point, and separate the columns with either spaces or commas."
            )
    rows = [Row(group[0].line, tuple(_number(name, token) for token in group)) for group in groups if group]
    for row in rows:
        if len(row.values) != len(rows[0].values):
            raise InputError(
                f"line {row.line}: this row of {name} has {len(row.values)} values, but the first, on line "
                f"{rows[0].line}, has {len(rows[0].values)}. Look for a lost value, semicolon or '...'."
            )
    return rows


def _number(name: str, token: _Token) -> float:
    text = token.text.replace("−", "-")
    if not _NUMBER.fullmatch(text):
        raise InputError(
            f"line {token.line}: {token.text!r:.40} in {name} is not a plain number, and Rotorwatch "
            "does not run the file to work it out. Write the number itself."
        )
    return float(text.lower().replace("d", "e"))
