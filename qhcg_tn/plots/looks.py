"""How the curves look that are not plain measurements."""

from typing import Any

REFERENCE: dict[str, Any] = {"color": "0.2", "linewidth": 0.9}  # an analytic curve
DOUBTFUL: dict[str, Any] = {"linestyle": ":", "fillstyle": "none"}  # at times that are not trusted
DOUBT = " (not trusted)"  # which ends the label of such a curve
