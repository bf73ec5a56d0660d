"""What the demo's service concluded from the frames."""

import json
from urllib.request import ProxyHandler, Request, build_opener

# Seconds for the service to answer, and the most incidents to tell of. Each pass repeats the same few.
_PATIENCE, _MOST = 5.0, 6


def incidents_at(url: str, token: str | None) -> list[str]:
    """The summaries of the newest incidents, the oldest first, or none if the service does not answer."""
    request = Request(f"{url}/v1/incidents?limit={_MOST}")
    if token:
        request.add_header("Authorization", f"Bearer {token}")
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=_PATIENCE) as reply:
            incidents = json.load(reply)
    except OSError:
        return []
    return [incident["summary"] for incident in reversed(incidents)]
