"""The design method of Torchiaro, Gagliardi, Tedesco and Casavola (arXiv:2504.16815)."""

from duio_design.methods.paper.synthesis import CouplingError, PaperDesign, design_component

__all__ = ["CouplingError", "PaperDesign", "design_component"]
