"""Sizes past which input is refused. docs/reference/limits.md states them for users."""

FILE_BYTES = 32 * 2**20
NESTING = 100
FORMULA_TOKENS = 500
UNITS = 200_000
COPIES = 10_000
LEVELS = 10_000
DEMAND_LEVELS = 100
DIAGRAM_NODES = 8_000_000
MIXES = 200_000
FILE_VALUES = 2_000_000  # in a TOML or JSON file
FILE_TABLES = 500_000  # tables and lists in a TOML or JSON file
KEY_PARTS = 16  # of a dotted TOML key
TABLE_CELLS = 1_000_000
TABLE_COLUMNS = 1_000
WORKBOOK_BYTES = 128 * 2**20  # unpacked
PROOF_BYTES = 64 * 2**20  # unpacked
