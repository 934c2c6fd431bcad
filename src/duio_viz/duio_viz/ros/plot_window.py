"""rqt_plot's window, with axes that suit an observer's start-up."""

# mypy: disable-error-code="import-not-found, misc"

from __future__ import annotations

from typing import Any

from python_qt_binding.QtCore import QTimer
from python_qt_binding.QtWidgets import QLabel
from rqt_gui.main import Main
from rqt_plot.data_plot import DataPlot
from rqt_plot.plot import Plot

_PLUGIN = "rqt_plot.plot.Plot"
# The least that the time axis spans.
_SECONDS_SHOWN, _STEPS_SHOWN = 20.0, 30


class _Window(Main):
    period: float
    """Seconds between steps."""

    def create_application(self, argv: list[str]) -> Any:
        application = super().create_application(argv)
        timer = QTimer(application)

        def adjust() -> None:
            for widget in application.allWidgets():
                if isinstance(widget, DataPlot):
                    timer.stop()
                    # Left alone, the plot shows one second, and its height only ever grows, so
                    # that the start-up transient would flatten the curves for good.
                    widget.set_xlim([0.0, max(_SECONDS_SHOWN, _STEPS_SHOWN * self.period)])
                    widget.set_autoscale(y=DataPlot.SCALE_VISIBLE)
                    widget.window().resize(1000, 600)
                    note = f"One point every {self.period:g} s, and a curve needs two."
                    widget.window().statusBar().addWidget(
                        QLabel(f"{note} The launch argument speed:= hastens a simulation.")
                    )

        timer.timeout.connect(adjust)
        timer.start(200)
        return application


def show(period: float) -> int:
    """Plot the fields on the command line until the window closes."""
    # Settings of its own, so that the user's rqt_plot keeps its topics and axes.
    window = _Window(filename=_PLUGIN, settings_filename="duio_plot")
    window.period = period
    return int(window.main(standalone=_PLUGIN, plugin_argument_provider=Plot.add_arguments) or 0)
