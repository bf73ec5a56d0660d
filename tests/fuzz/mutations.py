"""Damage for bytes, for text and for parsed JSON."""

import copy
import json
import re

SIZES = [0, -0.0, 5e-324, 1e-300, 1e-30, 1e-12, 1e-6, 1e-3, 0.5, 1, -1, 1.5, 1e3, -1e3, 1e6, 1e9, 1e30, -1e30]
SIZES += [1e155, 1.7e308, -1.7e308, 65536, 2**31, 2**63, 10**400]
TEXTS = ["", " ", "\ud800", "a\0", "²", "٣", "1e999", "nan", "9" * 5000, "../x", "0001-01-01T00:00:00+23:59"]
TEXTS += ["9999-12-31T23:59:60Z", "two_axis", "tenth_order", "gensae", "genroe"]
VALUES = [*SIZES, *TEXTS, None, True, [], {}, [[]], {"\udfff": 1}, float("nan"), float("inf")]
WORDS = [str(value).encode(errors="surrogatepass") for value in (*SIZES, *TEXTS, *"\"',;/[]()%:\n\r\t")]
WORDS += [b"inf", b"-", b"...", b"1/0", b"1:1e9", b"9^9^9", b"(" * 2000, b"\xff\xfe", b"\xef\xbb\xbf"]
PATTERNS = [b"\0", b"\xff", b"\x80", b"\x01", b"\0\0", b"\x80\0", b"\xff\xff", b"\0" * 4, b"\xff" * 4]
PATTERNS += [b"\x7f\x80\0\0", b"\x7f\x80\0\x01", b"\x01\0\x80\x7f", b"\x7f\x7f\xff\xff", b"\xff\xff\x7f\x7f"]

_WORD = re.compile(rb"[\w.+-]+")


def _rounds(random):
    return range(random.choice([1, 1, 1, 2, 3, 6]))


def of_bytes(random, data):
    data = bytearray(data)
    for _ in _rounds(random):
        # Headers and footers hold the structure.
        near = int(random.expovariate(1 / 60))
        at = max(0, random.choice([near, len(data) - near, *[random.randint(0, len(data))] * 2]))
        span, choice = random.choice([1, 2, 4, 16, 200]), random.random()
        if choice < 0.45:
            pattern = random.choice(PATTERNS)
            data[at : at + len(pattern)] = pattern
        elif choice < 0.8:
            data[at : at + 1] = random.randbytes(1)
        elif choice < 0.88:
            del data[at : at + span]
        elif choice < 0.96:
            data[at:at] = data[at : at + span] * random.choice([1, 50])
        else:
            del data[at:]
    return bytes(data)


def of_text(random, data):
    for _ in _rounds(random):
        lines, choice = data.split(b"\n"), random.random()
        row = random.randrange(random.choice([min(3, len(lines)), len(lines), len(lines)]))
        words = list(_WORD.finditer(lines[row]))
        if choice < 0.7 and words:
            column = random.randrange(len(words))
            word = random.choice(WORDS if choice < 0.6 else _WORD.findall(data))
            for k in range(row, len(lines) if choice < 0.15 else row + 1):
                for old in list(_WORD.finditer(lines[k]))[column : column + 1]:
                    lines[k] = lines[k][: old.start()] + word + lines[k][old.end() :]
        elif choice < 0.78:
            del lines[row : row + random.choice([1, 1, 1000])]
        elif choice < 0.86:
            lines.insert(row, random.choice(lines))
        else:
            lines = [of_bytes(random, data)]
        data = b"\n".join(lines)
    return data


def of_numbers(random, content):
    """The same shape, with its numbers all scaled, or all replaced."""
    size, scaled = float(random.choice(SIZES[:-1])), random.random() < 0.4

    def change(value):
        if isinstance(value, dict):
            return {key: change(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(change, value))
        return (value * size if scaled else size) if isinstance(value, float) else value

    return change(content)


def of_tree(random, content):
    root = [copy.deepcopy(content)]
    for _ in _rounds(random):
        parent, key = root, 0
        while isinstance(node := parent[key], dict | list) and node:
            if random.random() < (0.03 if parent is root else 0.2):
                break
            parent, key = node, random.choice(list(node) if isinstance(node, dict) else range(len(node)))
        choice = random.random()
        if choice < 0.7:
            parent[key] = of_numbers(random, node)
        elif choice < 0.9:
            parent[key] = copy.deepcopy(random.choice(VALUES))
        elif isinstance(node, list):
            parent[key] = (node * 33)[: random.choice([1, 32, 33])]
        elif isinstance(node, dict):
            node[random.choice(TEXTS)] = 1
        elif parent is not root:
            del parent[key]
    return root[0]


def of_json(random, content):
    if random.random() < 0.1:
        return of_text(random, json.dumps(content, indent=0).encode())
    return json.dumps(of_tree(random, content)).encode()
