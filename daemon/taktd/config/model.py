"""Every configuration key, with its default and its checks."""

import re
from itertools import combinations
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    BeforeValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from taktd.config.inputs import InputConfig, check_inputs, list_of_inputs
from taktd.config.inputs.patterns import fewest_filters
from taktd.config.line import LineConfig
from taktd.config.section import (
    Count,
    File,
    Keyword,
    Level,
    PositiveSpan,
    Section,
    list_of,
    read_secret,
    topic_level,
)
from taktd.config.store import StoreConfig
from taktd.core.settings import Settings
from taktd.errors import InputError
from taktd.formats.durations import MINUTE, SECOND

_MEBIBYTE = 1 << 20
# An index entry of PostgreSQL holds 2,700 bytes: a line's name and an id, at 4 bytes a character.
_LONGEST_INDEXED_ID = 450


class BrokerConfig(Section):
    url: str = "mqtt://127.0.0.1:1883"
    prefix: str = "taktd"
    client_id: str | None = Field(None, min_length=1)
    protocol: Annotated[Literal["3.1.1", "5"], Keyword] = "3.1.1"
    keepalive: Annotated[PositiveSpan, Field(ge=SECOND, le=60 * MINUTE)] = 15 * SECOND
    username: str | None = None
    password: SecretStr | None = None
    password_file: File | None = None
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # The value is never quoted: it may hold a password.
        if "@" in url:
            raise InputError("give the login as username and password_file, not inside the URL")
        try:
            parts = urlsplit(url.strip())
            valid = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.path.strip("/") or parts.query:
            raise InputError("write it as mqtt://host:1883 or mqtts://host:8883")
        return url.strip()

    @field_validator("prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if prefix.startswith("$"):
            raise InputError("topics that start with $ belong to the broker")
        return "/".join(map(topic_level, prefix.removesuffix("/").split("/")))

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if self.password and self.password_file:
            raise InputError("give password or password_file, not both")
        if (self.password or self.password_file) and not self.username:
            raise InputError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise InputError("certificates are given, but url is mqtt://; TLS needs mqtts://")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.tls else 1883)

    @property
    def session_id(self) -> str:
        """The daemon's client id, under which the broker queues its messages."""
        return self.client_id or "taktd-" + self.prefix.replace("/", "-")

    def read_password(self) -> str | None:
        return read_secret(self.password, self.password_file, "broker.password_file")


def _writing_token(key: str, value: SecretStr | None, path: Path | None) -> str | None:
    if value is not None and path:
        raise InputError(f"http: give {key} or {key}_file, not both")
    if value is None and path is None:
        return None
    token = read_secret(value, path, f"http.{key}_file")
    source = f"http.{key}_file: {path}" if path else f"http.{key}"
    if not token:
        raise InputError(f"{source} is empty")
    if not re.fullmatch("[!-~]+", token):
        raise InputError(f"{source} must be one word of ASCII characters, to fit in a header")
    return token


class HttpConfig(Section):
    listen: str = "127.0.0.1:8080"
    hosts: Annotated[tuple[str, ...], list_of(",")] = ()
    token: SecretStr | None = None
    token_file: File | None = None
    write_token: SecretStr | None = None
    write_token_file: File | None = None
    report_token: SecretStr | None = None
    report_token_file: File | None = None

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        match = re.fullmatch(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):([0-9]{1,5})", listen)
        if listen and not (match and int(match[2]) < 1 << 16):
            raise InputError(f'write {listen!r} as "127.0.0.1:8080", or "" for no HTTP')
        return listen

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    def read_token(self) -> str | None:
        token = read_secret(self.token, self.token_file, "http.token_file")
        if self.token_file and not token:
            raise InputError(f"http.token_file: {self.token_file} is empty")
        return token

    def read_tokens(self) -> dict[str, str]:
        """Return each token that is set, by its key."""
        tokens = {
            "token": self.read_token(),
            "write_token": _writing_token("write_token", self.write_token, self.write_token_file),
            "report_token": _writing_token(
                "report_token", self.report_token, self.report_token_file
            ),
        }
        given = {key: token for key, token in tokens.items() if token}
        for one, other in combinations(given, 2):
            if given[one] == given[other]:
                raise InputError(f"http.{one} and http.{other} are the same; make them differ")
        return given


class Limits(Section):
    payload_bytes: Count = _MEBIBYTE
    nesting: Annotated[Count, Field(ge=2, le=200)] = 32
    array_length: Count = 10_000
    id_length: Count = 256
    open_tasks: Count = 100_000
    outgoing_bytes: Annotated[Count, Field(ge=1 << 14)] = 16 * _MEBIBYTE


class Config(Section):
    broker: BrokerConfig = BrokerConfig()
    store: StoreConfig = Field(default_factory=dict, validate_default=True)
    http: HttpConfig = HttpConfig()
    limits: Limits = Limits()
    lines: dict[Level, LineConfig]
    inputs: Annotated[tuple[InputConfig, ...], BeforeValidator(list_of_inputs)] = ()

    @field_validator("lines")
    @classmethod
    def _check_lines(cls, lines: dict[str, LineConfig]) -> dict[str, LineConfig]:
        if not lines:
            raise InputError("add a line, as in [lines.oven]")
        return lines

    @field_validator("inputs")
    @classmethod
    def _check_inputs(
        cls, inputs: tuple[InputConfig, ...], info: ValidationInfo
    ) -> tuple[InputConfig, ...]:
        if not {"broker", "lines"} <= info.data.keys():
            return inputs
        machines = {name: line.machines for name, line in info.data["lines"].items()}
        return check_inputs(inputs, machines, info.data["broker"].prefix)

    @model_validator(mode="after")
    def _check_id_length(self) -> Self:
        if self.store.url and self.limits.id_length > _LONGEST_INDEXED_ID:
            raise InputError(
                f"with store.url, limits.id_length can be at most {_LONGEST_INDEXED_ID}"
            )
        return self

    @property
    def filters(self) -> list[str]:
        """What to subscribe to for the inputs."""
        return fewest_filters(one.topic.filter for one in self.inputs if one.topic)

    @property
    def hooks(self) -> set[str]:
        return {one.hook for one in self.inputs if one.hook}

    def settings(self, name: str) -> Settings:
        return self.lines[name].settings(self.limits.open_tasks, self.store.keep)
