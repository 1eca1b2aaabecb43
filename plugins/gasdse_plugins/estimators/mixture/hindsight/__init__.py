"""Revises the explanation of the last scans."""
