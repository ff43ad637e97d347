"""Who may use the page: no other web site, and from a network only who has the token."""

import ipaddress
import re
import secrets
import socket
from collections.abc import Mapping

from oszfm.serve.ports import is_loopback

HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Access:
    def __init__(self, listener: socket.socket, bind: str) -> None:
        address, self.port = listener.getsockname()[:2]
        self.token = None if is_loopback(listener) else secrets.token_urlsafe(16)
        own = socket.gethostname().lower()
        self._names = {"localhost", bind.lower()} | ({own, f"{own}.local"} if self.token else set())
        host = own if ipaddress.ip_address(address).is_unspecified else address
        host = f"[{host}]" if ":" in host else host
        self.url = f"http://{host}:{self.port}/" + (f"?token={self.token}" if self.token else "")

    def refusal(self, headers: Mapping[str, str], token: str) -> str | None:
        """Why a request with these headers and this token is refused, if it is."""
        host = headers.get("Host", "").lower()
        if not self._is_ours(host):
            return "this name is not the instrument's; use the address that oszfm serve printed"
        foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        opens_page = headers.get("Sec-Fetch-Dest") == "document"  # by a link, which reads nothing
        if headers.get("Origin", f"http://{host}").lower() != f"http://{host}" or (
            foreign and not opens_page
        ):
            return "other web sites cannot use the instrument"
        if self.token and not secrets.compare_digest(token.encode(), self.token.encode()):
            return "the token is missing or old; use the address that oszfm serve printed"
        return None

    def _is_ours(self, host: str) -> bool:
        """A site can point a name of its own at this computer, but an address is nobody's to redirect."""
        if not (parts := HOST.fullmatch(host)):
            return False
        try:
            return ipaddress.ip_address(parts[1] or parts[2]).is_loopback or bool(self.token)
        except ValueError:
            return parts[2] in self._names
