"""Who may do what. No message here repeats anything that the client sent."""

import hashlib
import hmac
import ipaddress
from contextlib import suppress

from aiohttp import web

from taktd.adapters.http.failures import RequestError
from taktd.config.model import HttpConfig

_COOKIE = "taktd_token"
_READERS = ("token", "write_token")


class Access:
    def __init__(self, config: HttpConfig) -> None:
        tokens = config.read_tokens()
        self._read_token = tokens.get("token")
        self._digests = {key: _digest(token) for key, token in tokens.items()}
        self._hosts = {host.lower() for host in ("localhost", config.address[0], *config.hosts)}

    def check_host(self, request: web.Request) -> None:
        """A page elsewhere can point a name of its own at this port, but not an address."""
        header = request.headers.get("Host", "")
        host = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
        with suppress(ValueError):
            ipaddress.ip_address(host)
            return
        if host.lower().rstrip(".") not in self._hosts:
            raise RequestError("forbidden", "Unknown Host header. Add the name to http.hosts.")

    def presented(self, request: web.Request) -> str | None:
        """Return the key of a token that the request holds, whatever that may allow."""
        given = _bearer(request), _in_address(request), request.cookies.get(_COOKIE, "")
        return next(filter(None, map(self._key_of, filter(None, given))), None)

    def may_read(self, request: web.Request) -> bool:
        return not self._read_token or not self._keys(request).isdisjoint(_READERS)

    def check_reading(self, request: web.Request, *, is_for_operators: bool = False) -> None:
        """Whoever reports for the machines may see their lists, and nothing else."""
        if self.may_read(request):
            return
        if "report_token" not in self._keys(request):
            message = "A token is needed: open /#token=… or send it as a Bearer token."
            raise RequestError("bad_token", message)
        if not is_for_operators:
            message = "http.report_token allows machines' lists and reports only."
            raise RequestError("forbidden", message)

    def rights(self, request: web.Request) -> dict[str, object]:
        """Tell a page what it may do, and which tokens there are for more."""
        key = self._key_of(_bearer(request))
        return {
            "read": self.may_read(request),
            "report": key in ("write_token", "report_token"),
            "plan": key == "write_token",
            "known": key is not None,
            "keys": list(self._digests),
        }

    def remember_reader(self, request: web.Request, response: web.StreamResponse) -> None:
        """The cookie holds the token that only reads, whichever reader's token opened the page."""
        given = request.query.get("token", ""), _in_address(request)
        if self._read_token and any(self._key_of(token) in _READERS for token in given):
            response.set_cookie(
                _COOKIE, self._read_token, httponly=True, samesite="Strict", max_age=365 * 86400
            )

    def check_writing(self, request: web.Request, *, is_report: bool, is_hook: bool) -> None:
        """A cookie never counts: a browser sends it on behalf of any page."""
        allowed = {"write_token", "report_token"} if is_report else {"write_token"}
        if self._digests.keys().isdisjoint(allowed):
            message = "writing is off; to turn it on, set http.write_token or http.write_token_file"
            raise RequestError("writing_off", message)
        if _is_from_another_site(request):
            raise RequestError("forbidden", "a page of another site may not write")
        keys = {self._key_of(_bearer(request)), is_hook and self._key_of(_in_address(request))}
        if keys & allowed:
            return
        if "report_token" in keys:
            raise RequestError("forbidden", "http.report_token allows machines' reports only")
        if "token" in keys:
            raise RequestError("forbidden", "http.token only reads; send http.write_token")
        ways = "Authorization: Bearer …" + (" or ?token=…" if is_hook else "")
        raise RequestError("bad_token", f"the token is missing or wrong; send it as {ways}")

    def _keys(self, request: web.Request) -> set[str | None]:
        given = _bearer(request), _in_address(request), request.query.get("token")
        return set(map(self._key_of, filter(None, (*given, request.cookies.get(_COOKIE)))))

    def _key_of(self, given: str) -> str | None:
        digest = _digest(given)
        keys = [key for key, known in self._digests.items() if hmac.compare_digest(digest, known)]
        return keys[0] if keys else None


def _digest(token: str) -> bytes:
    """Digests are all of one length, so a comparison does not even tell a token's."""
    return hashlib.sha256(token.encode(errors="surrogatepass")).digest()


def _bearer(request: web.Request) -> str:
    header = request.headers.get("Authorization", "")
    scheme, _, token = header.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else header


def _in_address(request: web.Request) -> str:
    """Whoever pastes a token into an address does not escape its plus signs."""
    return request.query.get("token", "").replace(" ", "+")


def _is_from_another_site(request: web.Request) -> bool:
    """Only browsers send these headers, and a page cannot change them."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()
