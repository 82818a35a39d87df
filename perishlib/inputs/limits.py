"""How large an input file may be. Each limit is checked before the work that it guards."""

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 250_000
MAX_CELLS = 5_000_000


def check_size(source: str, size: int, limit: int, unit: str) -> None:
    """Refuse a file that has more than ``limit`` of something."""
    if size > limit:
        raise ValueError(f"{source} has more than {limit:,} {unit}, the limit. Split it.")
