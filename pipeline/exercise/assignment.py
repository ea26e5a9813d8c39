"""Rule 452A02.B: assignment at random, every short contract as likely as any other, from a published seed."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping
from hashlib import sha256
from itertools import accumulate


def seed_for(*facts: object) -> str:
    """The seed of one assignment: 32 hex digits of the facts' SHA-256."""
    return sha256(":".join(map(str, facts)).encode()).hexdigest()[:32]


def assign(shorts: Mapping[str, int], exercised: int, seed: str) -> dict[str, int]:
    """How many each account is assigned. Contracts are numbered from 0 through the accounts in order of name."""
    accounts = sorted(shorts)
    ends = list(accumulate(shorts[account] for account in accounts))
    total = ends[-1] if ends else 0
    if exercised >= total:
        return {account: shorts[account] for account in accounts}
    # Floyd's algorithm: one draw for each contract chosen.
    chosen: set[int] = set()
    for last in range(total - exercised, total):
        contract = _draw(seed, last)
        chosen.add(last if contract in chosen else contract)
    counts = Counter(bisect_right(ends, contract) for contract in chosen)
    return {accounts[index]: counts[index] for index in sorted(counts)}


def _draw(seed: str, last: int) -> int:
    """A number from 0 to `last`. A hash, unlike a library's generator, is the same in every version and language."""
    return int.from_bytes(sha256(f"{seed}:{last}".encode()).digest()) % (last + 1)
