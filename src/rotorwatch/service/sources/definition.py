"""What a user says of a source: where the device is, and which of its channels belong to which machine."""

import re
from ipaddress import ip_address
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from rotorwatch.document import Document, Number, Positive
from rotorwatch.pmu.c37118.frames import TCP_PORT, UDP_PORT
from rotorwatch.service.names import check_name

MAX_MAPPINGS = 3000

Transport = Literal["tcp", "udp", "udp_spontaneous"]
Port = Annotated[int, Field(ge=1, le=0xFFFF)]
Channels = str | int | tuple[str | int, str | int, str | int]

_HOST_NAME = re.compile(r"(?:[A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?")


class _Definition(Document):
    model_config = ConfigDict(use_attribute_docstrings=True)

    @field_validator("transport", "voltage_to", "current_direction", mode="before", check_fields=False)
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value


class Mapping(_Definition):
    """A channel is `NAME`, `STATION/NAME`, or its number from 1."""

    voltage: Channels
    """The positive sequence, or phases A, B and C."""
    current: Channels
    voltage_to: Literal["neutral", "line"] = "neutral"
    """With `line`, three channels are AB, BC and CA, and a positive sequence is √3 times too large."""
    current_direction: Literal["out", "in"] | None = None
    """Whether current counts out of the machine, as is assumed, or into it."""
    voltage_scale: Positive = 1.0
    """Primary volts for one of the device's units: 1000 for kV, or the VT's ratio."""
    current_scale: Positive = 1.0
    """Primary amperes for one of the device's units."""

    @field_validator("voltage", "current", mode="before")
    @classmethod
    def _one_or_three(cls, value: Any) -> Any:
        names = list(value) if isinstance(value, list | tuple) else [value]
        sound = all(type(name) is int or (isinstance(name, str) and name.isprintable()) for name in names)
        if not sound or len(names) not in (1, 3):
            raise ValueError('give one channel, such as "V1", or three phases, such as ["VA", "VB", "VC"]')
        return names[0] if len(names) == 1 else tuple(names)


class Device(_Definition):
    host: str
    """The device's name or address. Datagrams from any other are ignored."""
    port: Port | None = None
    """Where it takes commands: 4712 for TCP and 4713 for UDP, unless given."""
    transport: Transport = "tcp"
    """How commands go. With `udp_spontaneous` none do, and the device must repeat its configuration."""
    listen_port: Port | None = None
    """The UDP port to which the device is set to send. Sources may share one."""
    id_code: Annotated[int, Field(ge=0, le=0xFFFF)] | None = None
    """The stream's IDCODE. Without it, commands carry 1, and whichever stream answers is taken."""
    timeout: Annotated[Number, Field(ge=0.5, le=3600)] = 5.0
    """Seconds without data after which the link is made anew."""

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        host = host.strip()
        try:
            if host.isascii() and host.isprintable():
                return str(ip_address(host.removeprefix("[").removesuffix("]")))
        except ValueError:
            # The C library would read 010.0.0.1 as octal, and 10.1 as 10.0.0.1.
            if len(host) <= 253 and _HOST_NAME.fullmatch(host) and re.search("[^0-9.]", host):
                return host
        raise ValueError(f"{host!r:.60} is no host name or IP address. Give it bare, and any port in `port`")

    @field_validator("port", "listen_port", "id_code", mode="before")
    @classmethod
    def _no_boolean(cls, value: Any) -> Any:
        return str(value).lower() if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _ports_fit(self) -> Self:
        if not self.commanded and (self.port or not self.listen_port):
            raise ValueError("udp_spontaneous sends no commands. Give `listen_port`, and no `port`")
        return self

    @property
    def commanded(self) -> bool:
        return self.transport != "udp_spontaneous"

    @property
    def command_port(self) -> int:
        return self.port or (TCP_PORT if self.transport == "tcp" else UDP_PORT)

    @property
    def title(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{host}:{self.command_port}" if self.commanded else host


class Source(Device):
    machines: Annotated[
        dict[Annotated[str, AfterValidator(check_name)], Mapping], Field(max_length=MAX_MAPPINGS)
    ] = Field(default_factory=dict)
    """By the machine's name in the service. Its gain may be uploaded before or after."""

    @model_validator(mode="after")
    def _one_stream(self) -> Self:
        if self.listen_port and self.id_code is None:
            raise ValueError("several streams may come to one `listen_port`. Give `id_code` too")
        return self

    @property
    def device(self) -> Device:
        return Device(**{name: getattr(self, name) for name in Device.model_fields})
