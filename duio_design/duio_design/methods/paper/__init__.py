"""The design method of Torchiaro, Gagliardi, Tedesco and Casavola (arXiv:2504.16815)."""

from duio_design.methods.paper.part import CouplingError, PaperPart, design_part

__all__ = ["CouplingError", "PaperPart", "design_part"]
