"""Answers as plain text, Markdown and LaTeX. Start at `answers.py`."""
