"""Turns a run into `report.html`, one page that works offline.

While the run goes on, `history`, `health` and `journal` keep what the page needs, in bounded memory. At its
end an `outcome` holds them all, `findings`, `figures` and `tables` put it into words, `payload` packs the
numbers for the scripts in `assets`, and `document` joins the whole.
"""

from gasdse_framework.report.page import Report

__all__ = ["Report"]
