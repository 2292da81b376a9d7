"""Answers for people: `text/` for the terminal, and `report/` for pages and plots."""
