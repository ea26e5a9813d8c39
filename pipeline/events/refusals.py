"""The refusals that depend on which ids have been seen."""

from schemas.errors import Reason, Refusal, quoted


def conflicting_repeat(trade_id: str) -> Refusal:
    """The refusal of a trade whose id was already used with other content."""
    return Refusal(
        Reason.CONFLICTING_REPEAT,
        f"The trade id {quoted(trade_id)} was already used on this trade date, with other content. "
        "To correct a trade, bust it and send it again under a new id.",
    )


def unknown_order(order_id: str) -> Refusal:
    """The refusal of a cancel whose order is unknown or filled."""
    return Refusal(
        Reason.UNKNOWN_ORDER,
        f"No order {quoted(order_id)} rests on this trade date. Check the id, and whether it was filled.",
    )


def unknown_trade(trade_id: str) -> Refusal:
    """The refusal of a bust whose trade is unknown."""
    return Refusal(
        Reason.UNKNOWN_TRADE,
        f"No trade with the id {quoted(trade_id)} is known for that contract and trade date. "
        "Check the id, or send the bust again after its trade.",
    )
