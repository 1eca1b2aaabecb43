"""The store: one SQLite file that holds the readings, the results and what a restart needs.

`store` is what the service calls. It turns results into `records`, which `format2` writes to the `database`
with the help of `packing`. `format1` reads an older store, and `migration` brings it up to date.
"""

from gasdse_framework.live.store.files import StoreError
from gasdse_framework.live.store.store import Entry, Outlook, Store

__all__ = ["Entry", "Outlook", "Store", "StoreError"]
