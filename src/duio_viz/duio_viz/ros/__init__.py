"""The monitor node, and a starter for rqt_plot."""
