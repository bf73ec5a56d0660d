"""What a user says of a source: where the device is, and which of its channels belong to which machine."""

import re
from ipaddress import ip_address
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from rotorwatch.document import Number
from rotorwatch.pmu.c37118.frames import TCP_PORT, UDP_PORT
from rotorwatch.pmu.c37118.wiring import Definition, Mapping
from rotorwatch.service.names import check_name

# Machines of one source. A data frame of the greatest size holds about this many PMUs.
MAX_MAPPINGS = 3000

Transport = Literal["tcp", "udp", "udp_spontaneous"]
Port = Annotated[int, Field(ge=1, le=0xFFFF)]

# Seconds. A shorter timeout would end a sound link at each delay of the network.
_LEAST_TIMEOUT, _MOST_TIMEOUT = 0.5, 3600
# Characters. DNS allows no longer name.
_LONGEST_HOST_NAME = 253
_HOST_NAME = re.compile(r"(?:[A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?")


class Device(Definition):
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
    timeout: Annotated[Number, Field(ge=_LEAST_TIMEOUT, le=_MOST_TIMEOUT)] = 5.0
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
            if len(host) <= _LONGEST_HOST_NAME and _HOST_NAME.fullmatch(host) and re.search("[^0-9.]", host):
                return host
        raise ValueError(
            f"{host!r:.60} is not a host name or an IP address. "
            "Give only the name or the address here, and any port in `port`"
        )

    @field_validator("port", "listen_port", "id_code", mode="before")
    @classmethod
    def _no_boolean(cls, value: Any) -> Any:
        return str(value).lower() if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _ports_fit(self) -> Self:
        if not self.commanded and (self.port or not self.listen_port):
            raise ValueError(
                "with udp_spontaneous no commands are sent, so the device has no `port`. "
                "Leave that out, and give the `listen_port` to which the device sends"
            )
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
            raise ValueError(
                "several streams may come to one `listen_port`, and only their IDCODE tells them apart. "
                "Give `id_code` too"
            )
        return self

    @property
    def device(self) -> Device:
        return Device(**{name: getattr(self, name) for name in Device.model_fields})
