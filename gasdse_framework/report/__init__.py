"""Turns a run into `report.html`, one page that works offline."""

from gasdse_framework.report.page import Report

__all__ = ["Report"]
