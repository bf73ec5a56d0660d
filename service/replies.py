"""How every route reads a body and reports an error."""

from typing import Any

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException as StarletteHTTPException
from starlette.requests import ClientDisconnect

from rotorwatch.errors import InputError, UncertifiedError
from rotorwatch.service.hub import UnknownMachineError
from rotorwatch.service.limits import MAX_BODY
from rotorwatch.service.messages import encode


class Error(BaseModel):
    error: str
    """What was wrong, and what to do."""


def errors(*codes: int) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI description."""
    return {code: {"model": Error} for code in codes}


def json_response(content: Any, status: int = 200, headers: Any = None) -> Response:
    return Response(encode(content), status, headers, media_type="application/json")


def error_response(message: str, status: int, headers: Any = None) -> Response:
    # A lone surrogate from users' JSON cannot be encoded.
    return json_response({"error": message.encode(errors="replace").decode()}, status, headers)


async def read_body(request: Request) -> bytes:
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BODY:
                raise HTTPException(
                    413, f"the body is over {MAX_BODY} bytes. Check that it is the right file"
                )
    except ClientDisconnect:
        raise HTTPException(400, "the body broke off. Send it again") from None
    return bytes(body)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def bad_input(_: Request, error: InputError) -> Response:
        remedy = " with ?allow_uncertified=true" if isinstance(error, UncertifiedError) else ""
        return error_response(f"{error}{remedy}", 404 if isinstance(error, UnknownMachineError) else 422)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, error: RequestValidationError) -> Response:
        return error_response("; ".join(f"{item['loc'][-1]}: {item['msg']}" for item in error.errors()), 422)

    @app.exception_handler(StarletteHTTPException)
    async def refused(_: Request, error: StarletteHTTPException) -> Response:
        hint = ". See /docs for the routes" if error.status_code in (404, 405) else ""
        return error_response(f"{error.detail}{hint}", error.status_code, error.headers)

    @app.exception_handler(OSError)
    async def disk_failed(_: Request, error: OSError) -> Response:
        reason = error.strerror or "it failed"
        return error_response(f"the data directory cannot be written: {reason}. Nothing was changed", 507)
