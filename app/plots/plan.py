"""The power of a planned experiment against its size."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from cryptfate.plots import style

if TYPE_CHECKING:
    from cryptfate.api.plan import Plan


def plot_plan(plan: "Plan") -> Figure:
    figure, (panel,) = style.panels()
    curve = plan.to_frame()
    panel.plot(curve["clones"], curve["power"], color=style.BLUE)
    panel.axhline(plan.power, color=style.GREY, lw=1, ls="--")
    panel.plot(plan.clones, plan.power, "D", color=style.VERMILION, label=f"{plan.clones:,} clones")
    each = " on each day of each table" if plan.total_clones > plan.clones else ""
    panel.set(
        xlabel=f"clones scored{each}",
        ylabel=f"chance of detecting eta_mut = {plan.parameters.eta_mut:g}",
        xlim=(0, None),
        ylim=(0, 1.02),
    )
    panel.locator_params(axis="x", nbins=5, integer=True)
    panel.legend(frameon=False, loc="lower right")
    return figure
