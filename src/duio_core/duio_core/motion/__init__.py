"""The path that a simulated plant takes.

It follows from the scenario and its seed alone, so the simulated network can retrace it in any
process to learn which radios are in range.
"""
