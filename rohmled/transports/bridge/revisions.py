"""What is wrong with firmware older than ours, and the remedy."""

from rohmled.transports.bridge.protocol import NEWEST_REVISION
from rohmled.transports.bridge.url import Address

DARKENS_AT_QUIT = 2  # the first revision that does

_MENDED_BY = {
    2: "can miss dark_after if USB stalls or a FAIL pin chatters, and can leave a board lit when it "
    "starts or stops",
}


def advice(address: Address, revision: int) -> str | None:
    """None if there is nothing to gain from installing."""
    if revision >= NEWEST_REVISION:
        return None
    faults = ", and ".join(fault for mended_by, fault in _MENDED_BY.items() if revision < mended_by)
    remedy = f"run `rohmled bridge install {address.port}` for revision {NEWEST_REVISION}"
    return f"firmware revision {revision} {faults}; {remedy}"
