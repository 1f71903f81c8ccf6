"""The section `[store]`. Its URL may hold a password, so no message ever quotes it."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from taktd.config.section import File, PositiveSpan, Section, read_secret
from taktd.errors import InputError
from taktd.formats.durations import DAY, MINUTE, SECOND

_HOST = r"(?:\[[^]@/]*\]|[^@/?:,]*)(?::\d*)?"
# Stricter than libpq, which takes the rest of a password with @ or / for a host, and prints that.
_URL = re.compile(
    r"postgres(?:ql)?://(?:(?P<user>[^:@/]*)(?P<password>:[^@/]*)?@)?"
    rf"(?P<place>{_HOST}(?:,{_HOST})*(?:/[^@?]*)?)(?P<options>\?[^@]*)?"
)


class StoreConfig(Section):
    path: File = Field(Path("taktd.db"), validate_default=True)
    keep: Annotated[PositiveSpan, Field(ge=SECOND)] = 30 * DAY
    url: SecretStr | None = None
    password: SecretStr | None = None
    password_file: File | None = None
    takeover_after: Annotated[PositiveSpan, Field(ge=SECOND, le=60 * MINUTE)] = 10 * SECOND

    @field_validator("url")
    @classmethod
    def _check_url(cls, secret: SecretStr) -> SecretStr | None:
        url = secret.get_secret_value().strip()
        if url and not (url.isprintable() and _URL.fullmatch(url)):
            raise InputError(
                "write it as postgresql://user@host:5432/database, and put the password in "
                "store.password_file. Inside the URL, write @ as %40 and / as %2F. For SQLite, "
                "use store.path"
            )
        return SecretStr(url) if url else None

    @model_validator(mode="after")
    def _check_password(self) -> Self:
        url = self._url_parts()
        if not url:
            if given := [key for key in ("password", "password_file") if getattr(self, key)]:
                raise InputError(f"{given[0]} is for PostgreSQL, but there is no url")
            return self
        in_url = url["password"] or re.search("[?&]password=", url["options"] or "")
        if sum(map(bool, (in_url, self.password, self.password_file))) > 1:
            raise InputError("give the password once: in url, as password, or in password_file")
        return self

    @property
    def name(self) -> str:
        """The store as it may be shown and logged."""
        if not (url := self._url_parts()):
            return str(self.path)
        return f"postgresql://{url['user'] + '@' if url['user'] else ''}{url['place']}"

    def read_password(self) -> str | None:
        return read_secret(self.password, self.password_file, "store.password_file")

    def _url_parts(self) -> re.Match[str] | None:
        return _URL.fullmatch(self.url.get_secret_value()) if self.url else None
