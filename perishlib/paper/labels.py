"""How the study's tables name a lifetime, a cost setting, a policy and a search."""

import math

#: A fixed lifetime is the limit of Erlang ones, and the study's tables give it this many phases.
FIXED = math.inf
#: The columns that name a cost setting, in the paper's order: K, C, B, W.
SETTING = ["order_cost", "purchase_cost", "lost_sale_cost", "outdate_cost"]
#: The columns that name a policy: T, r, Q.
POLICY = ["review_period", "reorder_point", "quantity"]
#: The two ordering rules, by the value of ``single_order``.
RULES = {False: "stated rule", True: "single-order rule"}
#: Columns with this prefix hold the result of the paper's search, beside the wide one's.
NARROW = "paper_search_"


def lifetime_label(phases: float) -> str:
    """How tables name a lifetime."""
    return "fixed" if phases == FIXED else f"m = {phases:.0f}"


def setting_label(setting: tuple[float, ...]) -> str:
    """Costs (K, C, B, W), or a policy (T, r, Q), as one piece of text."""
    return "(" + ", ".join(f"{value:g}" for value in setting) + ")"
