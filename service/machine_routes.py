"""REST: the machines and their gains."""

from time import monotonic
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, ConfigDict

from rotorwatch.estimates import Estimate, as_dict
from rotorwatch.gain import Gain
from rotorwatch.service.context import Running
from rotorwatch.service.hub import Entry, Hub
from rotorwatch.service.replies import errors, json_response, read_body

router = APIRouter(prefix="/v1/machines", tags=["machines"])

_GAIN_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Gain"}}},
}


class MachineInfo(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str
    model: str
    certified: bool
    warnings: list[str]
    """Why the gain is not certified, and the machine's unusual parameters."""
    age: float | None
    """Seconds since the last estimate was made."""
    estimate: Estimate | None
    """The last one."""


def _info(hub: Hub, entry: Entry) -> dict[str, Any]:
    heard = float(hub.heard[entry.slot])
    return {
        "name": entry.name,
        "model": entry.machine.model,
        "certified": entry.verdict.holds,
        "warnings": [*entry.verdict.problems[:1], *entry.machine.warnings()],
        "age": monotonic() - heard if heard else None,
        "estimate": as_dict(hub.latest[entry.slot]) if heard else None,
    }


@router.get("", response_model=list[MachineInfo])
async def list_machines(service: Running) -> Response:
    """Every machine, with its last estimate."""
    service.hub.flush()
    return json_response([_info(service.hub, entry) for _, entry in sorted(service.hub.entries.items())])


@router.put(
    "/{name}",
    response_model=MachineInfo,
    responses={201: {"model": MachineInfo}, **errors(413, 422, 507)},
    openapi_extra={"requestBody": _GAIN_BODY},
)
async def put_machine(
    name: str, request: Request, service: Running, allow_uncertified: bool = False
) -> Response:
    """Verify a gain file, store it, and use it from the next frame on."""
    new = await service.registry.put(name, await read_body(request), allow_uncertified)
    return json_response(_info(service.hub, service.hub.entry(name)), 201 if new else 200)


@router.get("/{name}", response_model=Gain, responses=errors(404, 422))
async def get_machine(name: str, service: Running) -> Response:
    """The gain file."""
    return Response((await service.registry.get(name)).to_json(), media_type="application/json")


@router.delete("/{name}", status_code=204, responses=errors(404, 422, 507))
async def delete_machine(name: str, service: Running) -> None:
    await service.registry.delete(name)
