"""The options of the commands that draw figures."""

from typing import Annotated

from typer import Option

Against = Annotated[
    str | None,
    Option(metavar="SETTING", help="The plot's x axis. Default: the setting with most values."),
]
Quantity = Annotated[
    str | None,
    Option(metavar="NAMES", help="What to plot: p_ba, mean_loss_db, rate and others."),
]
Width = Annotated[
    float | None,
    Option(metavar="INCHES", help="The plots' width, such as 3.5 for one column of a paper."),
]
NoFooter = Annotated[
    bool, Option("--no-footer", help="Leave off the plots' footer, which names the backend.")
]
