"""The web addresses that follow from the source repository's: the site, Binder and Colab."""

import re
from dataclasses import dataclass
from typing import Self
from urllib.parse import quote

_ADDRESS = re.compile(r"https://([\w.-]+(?::\d+)?)/((?:[\w.-]+/)+[\w.-]+?)(?:\.git)?/?", re.ASCII)
#: The folder of the site that holds the notebooks.
DOWNLOADS = "_sources/book"
#: The folder in which Binder, like ``make lab``, has the chapters as notebooks.
LAB = "_lab"


@dataclass(frozen=True)
class Repository:
    """A git repository on the web, such as ``github.com`` and ``owner/name``."""

    host: str
    path: str

    @classmethod
    def read(cls, address: str) -> Self | None:
        """The repository at an address, or None if that is empty.

        >>> Repository.read("https://github.com/owner/name.git")
        Repository(host='github.com', path='owner/name')
        """
        if not address:
            return None
        found = _ADDRESS.fullmatch(address.strip())
        if found:
            host = found[1].lower()
            path = found[2]
            # Other hosts may nest groups. On GitHub, a longer path leads inside a repository.
            if host != "github.com" or path.count("/") == 1:
                return cls(host, path)
        # The address is not repeated, since it may hold a password.
        raise ValueError(
            "The repository must be given as https://HOST/OWNER/NAME, with no branch, user "
            "name or password."
        )

    @property
    def url(self) -> str:
        return f"https://{self.host}/{self.path}"

    @property
    def site(self) -> str:
        """Where the project's workflow publishes the book. Empty away from GitHub."""
        if self.host != "github.com":
            return ""
        owner, name = self.path.split("/")
        domain = f"{owner.lower()}.github.io"
        if name.lower() == domain:
            return f"https://{domain}/"  # The owner's own site.
        return f"https://{domain}/{name}/"

    def source(self, file: str) -> str:
        return f"{self.url}/blob/HEAD/{file}"

    def binder(self, notebook: str) -> str:
        where = f"gh/{self.path}" if self.site else f"git/{quote(self.url, safe='')}"
        return f"https://mybinder.org/v2/{where}/HEAD?urlpath=lab/tree/{LAB}/{notebook}"

    def colab(self, notebook: str) -> str:
        """Colab opens only notebooks on GitHub, so the workflow puts ours in a branch too."""
        file = f"{self.path}/blob/gh-pages/{DOWNLOADS}/{notebook}"
        return f"https://colab.research.google.com/github/{file}" if self.site else ""
