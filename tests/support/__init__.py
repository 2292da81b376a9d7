"""Generators, brute force and helpers that several test files share."""

from pathlib import Path

TESTS = Path(__file__).parents[1]
