"""Is this plan valid, and what does it cost? Works in continuous time, apart from every solver."""

from chargeyard.check.verdict import Verdict, check_plan, measure

__all__ = ["Verdict", "check_plan", "measure"]
