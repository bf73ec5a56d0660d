"""The websocket messages: frames through the hub, and rows into JSON."""

from typing import Any

import msgspec
import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.estimates import FIELDS, STATUS_NAMES, as_dict, number_column
from rotorwatch.files import parse_json
from rotorwatch.pmu import Frame
from rotorwatch.service.hub import Feed, Hub
from rotorwatch.service.limits import MAX_FRAME_MESSAGE, MAX_FRAMES_IN_MESSAGE
from rotorwatch.status import Status

_BATCH_FORM = 'Send {"frames": [{"machine": NAME, "time": ..., ...}, ...]}'
_REFUSALS = {str(status): status.refusal for status in Status if status.refusal}

_NamedEstimate = msgspec.defstruct("_NamedEstimate", ("machine", *FIELDS), gc=False)


def encode(content: Any) -> str:
    """JSON, with null for NaN."""
    return msgspec.json.encode(content).decode()


def answer_frame(hub: Hub, feed: Feed, name: str, message: str | bytes) -> str:
    """One frame in, and one estimate or error out."""
    try:
        if len(message) > MAX_FRAME_MESSAGE:
            raise InputError(f"the message is over {MAX_FRAME_MESSAGE} bytes. Send one frame in each")
        frame = Frame.from_json(message)
        entry = hub.claim(feed, name)
    except InputError as error:
        return encode({"error": str(error)})
    estimate = as_dict(hub.process([(entry.slot, frame.time, *frame.phasors(entry.machine), 0)])[0])
    refusal = _REFUSALS.get(estimate["status"])
    return encode({"error": refusal} if refusal else estimate)


def answer_batch(hub: Hub, feed: Feed, message: str | bytes) -> str:
    """Many machines' frames in, and an estimate or error for each out, in their order."""
    try:
        items = _batch_items(parse_json(message))
    except InputError as error:
        return encode({"error": str(error)})

    frames, errors = [], []
    for position, item in enumerate(items):
        name = item.pop("machine", None) if isinstance(item, dict) else None
        try:
            if not isinstance(name, str) or not name.isprintable():
                name = None
                raise InputError(f"the frame names no machine. {_BATCH_FORM}")
            frame = Frame.from_dict(item)
            entry = hub.claim(feed, name)
            frames.append((entry.slot, frame.time, *frame.phasors(entry.machine), 0))
        except InputError as error:
            errors.append((position, {"machine": name, "error": str(error)}))
    replies = named_estimates(hub, hub.process(frames)) if frames else []
    for position, reply in errors:
        replies.insert(position, reply)
    return encode({"estimates": replies})


def _batch_items(content: Any) -> list[Any]:
    items = content.get("frames") if isinstance(content, dict) else None
    if not isinstance(items, list):
        raise InputError(f"the message holds no list of frames. {_BATCH_FORM}")
    if len(items) > MAX_FRAMES_IN_MESSAGE:
        raise InputError(f"the message holds over {MAX_FRAMES_IN_MESSAGE} frames. Split it")
    if "time" in content:
        return [{"time": content["time"]} | item if isinstance(item, dict) else item for item in items]
    return items


def named_estimates(hub: Hub, rows: np.ndarray) -> list[Any]:
    """Each row with its machine's name, ready for `encode`. A refused frame's row gives an error."""
    names = hub.names[rows["slot"]].tolist()
    statuses = list(map(STATUS_NAMES.__getitem__, rows["status"].tolist()))
    columns = (statuses if field == "status" else number_column(rows, field).tolist() for field in FIELDS)
    replies: list[Any] = list(map(_NamedEstimate, names, *columns))
    for k in np.flatnonzero(rows["status"] >= Status.INVALID).tolist():
        replies[k] = {"machine": names[k], "error": _REFUSALS[statuses[k]]}
    return replies
