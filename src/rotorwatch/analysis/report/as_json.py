"""The findings as the text of findings.json."""

import json
import math
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from typing import Any

from rotorwatch.analysis.report.records import Findings
from rotorwatch.pmu.units import Dates


def findings_json(findings: Findings) -> str:
    """Return `findings` as JSON. If the frames have dates, each `start` and `end` is given as a date too."""
    return json.dumps(_plain(findings, findings.dates), indent=2, allow_nan=False) + "\n"


def _plain(value: Any, dates: Dates | None) -> Any:
    if is_dataclass(value):
        content = {f.name: getattr(value, f.name) for f in fields(value) if f.name not in ("traces", "key")}
        for name in ("start", "end"):
            if dates and name in content:
                content[f"{name}_date"] = content[name] and _date(content[name], dates)
        value = content
    if isinstance(value, dict):
        return {name: _plain(part, dates) for name, part in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(part, dates) for part in value]
    if hasattr(value, "item"):
        value = value.item()  # NumPy's truth values are not JSON's.
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _date(seconds: float, dates: Dates) -> str:
    text = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z" * (dates == "utc"))
