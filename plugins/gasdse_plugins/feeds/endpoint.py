"""Where a server is, and how to log in to it."""

import os
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pydantic import FilePath, PositiveFloat

from gasdse_framework.interfaces import InputError, Options

USERNAME, PASSWORD = "GASDSE_FEED_USERNAME", "GASDSE_FEED_PASSWORD"


class EndpointOptions(Options):
    """What every server may need. No option holds a secret, since options are shown and recorded."""

    username: str | None = None
    """Whom to log in as. By default the user in the URL, or GASDSE_FEED_USERNAME."""
    password_file: FilePath | None = None
    """A file that holds the password. By default it is GASDSE_FEED_PASSWORD."""
    certificate: FilePath | None = None
    """This client's certificate."""
    private_key: FilePath | None = None
    """The key of that certificate."""
    timeout: PositiveFloat = 10.0
    """The seconds after which a server that does not answer counts as lost."""


@dataclass(frozen=True)
class Endpoint:
    """A server, and the login to it. `path` is all that follows the port and its slash."""

    scheme: str
    host: str
    port: int
    path: str
    username: str | None
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str, ports: dict[str, int], options: EndpointOptions) -> "Endpoint":
        """Return the server of `url`, given the usual port of each scheme."""
        # Cut by hand, since the # of a topic filter would pass for a fragment.
        scheme, _, rest = url.partition("://")
        authority, _, path = rest.partition("/")
        try:
            parts = urlsplit(f"//{authority}")
            host, port = parts.hostname, parts.port or ports[scheme.lower()]
        except ValueError as error:
            raise InputError(f"--feed {url}: {error}.") from None
        if not host:
            raise InputError(f"--feed {url} names no host. Write {scheme}://host:port.")
        if bool(options.certificate) != bool(options.private_key):
            raise InputError(f"--feed {url}: the options certificate and private_key go together.")
        username = options.username or unquote(parts.username or "") or os.environ.get(USERNAME)
        password = _read(options.password_file) if options.password_file else os.environ.get(PASSWORD)
        if password and not username:
            raise InputError(f"--feed {url} has a password but no user. Write {scheme}://USER@{authority}.")
        return cls(scheme.lower(), host, port, path, username or None, password or None)


def require(module: str, extra: str) -> None:
    """Refuse a feed whose library is not installed."""
    # Looking for a module raises an error if the package around it is absent, so that is looked for first.
    if not all(map(find_spec, (module.partition(".")[0], module))):
        raise InputError(
            f"This feed needs the extra {extra!r}. In gasdse's folder: pip install '.[{extra}]'."
        )


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"{path}: the password cannot be read: {cause}.") from None
